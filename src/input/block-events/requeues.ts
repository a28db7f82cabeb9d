import { Action, type BlockEvent } from "./event.js";

/** A driver gives a request back within this many events, and gets it again within the next so many. */
const KEPT_EVENTS = 4096;
const MAX_ABSENT_EVENTS = 16384;
const MAX_RETURNED = 1024;

/** Tells the second insert or issue of a request that its driver gave back from the first. */
export class Requeues {
  private readonly offsetsBytes = new Float64Array(KEPT_EVENTS);
  private readonly devices = new Uint32Array(KEPT_EVENTS);
  private readonly actions = new Uint8Array(KEPT_EVENTS);
  private seen = 0;
  /** `stages` has a bit for each that the request has passed already. */
  private readonly returned: { device: number; offsetBytes: number; stages: number; seen: number }[] = [];

  /** For an insert, an issue or a completion. */
  isRepeat({ action, device, offsetBytes }: BlockEvent): boolean {
    const at = this.seen++ % KEPT_EVENTS;
    this.offsetsBytes[at] = offsetBytes;
    this.devices[at] = device;
    this.actions[at] = action;
    const { returned } = this;
    if (returned.length === 0) return false;
    const index = returned.findIndex((request) => request.offsetBytes === offsetBytes && request.device === device);
    const isRepeat = index >= 0 && (returned[index].stages & (1 << action)) !== 0;
    if (index >= 0 && action !== Action.insert) returned.splice(index, 1);
    else if (returned[0].seen < this.seen - MAX_ABSENT_EVENTS) returned.shift();
    return isRepeat;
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
    if (stages === 0) return;
    if (this.returned.push({ device, offsetBytes, stages, seen: this.seen }) > MAX_RETURNED) this.returned.shift();
  }
}
