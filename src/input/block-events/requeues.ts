import { Action, type BlockEvent } from "./event.js";

/** A request that comes back does so within this many events. */
const KEPT_EVENTS = 4096;

/** Tells the second insert or issue of a request that its driver gave back from the first. */
export class Requeues {
  private readonly offsetsBytes = new Float64Array(KEPT_EVENTS);
  private readonly devices = new Uint32Array(KEPT_EVENTS);
  private readonly actions = new Uint8Array(KEPT_EVENTS);
  private seen = 0;
  /** By device and sector: a bit for each stage that the request has passed already. */
  private readonly returned = new Map<string, number>();

  /** For an insert, an issue or a completion. */
  isRepeat({ action, device, offsetBytes }: BlockEvent): boolean {
    const at = this.seen++ % KEPT_EVENTS;
    this.offsetsBytes[at] = offsetBytes;
    this.devices[at] = device;
    this.actions[at] = action;
    if (this.returned.size === 0) return false;
    const key = `${device} ${offsetBytes}`;
    const stages = this.returned.get(key) ?? 0;
    if (action !== Action.insert) this.returned.delete(key);
    return (stages & (1 << action)) !== 0;
  }

  /** A busy driver may give a request back before its issue is traced. */
  requeued({ device, offsetBytes }: BlockEvent): void {
    let stages = 0;
    for (let back = 1; back <= Math.min(this.seen, KEPT_EVENTS); back++) {
      const at = (this.seen - back) % KEPT_EVENTS;
      if (this.offsetsBytes[at] !== offsetBytes || this.devices[at] !== device) continue;
      if (this.actions[at] === Action.complete) break;
      stages |= 1 << this.actions[at];
    }
    if (this.returned.size >= KEPT_EVENTS) this.returned.clear();
    this.returned.set(`${device} ${offsetBytes}`, stages);
  }
}
