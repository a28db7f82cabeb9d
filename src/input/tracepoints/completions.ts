import { Action, type BlockEvent } from "../block-events/event.js";

/** Other CPUs' events may come between a failed completion and its repeat. */
const REMEMBERED_FAILURES = 256;

/** Three tracepoints can tell of one completion. block_rq_complete comes first, and is the one that counts. */
export class Completions {
  private readonly requestDevices = new Set<number>();
  private readonly failures: { device: number; startBytes: number; endBytes: number }[] = [];

  /** Makes `event` an `other` if it repeats an earlier one. */
  dropRepeat(name: string, event: BlockEvent): void {
    const { device, offsetBytes: startBytes, error } = event;
    const endBytes = startBytes + Math.max(event.lengthBytes, 1);
    if (name === "rq_complete") this.requestDevices.add(device);
    const repeats =
      error === 0
        ? name !== "rq_complete" && this.requestDevices.has(device)
        : name !== "rq_complete" &&
          (name === "bio_complete" || this.requestDevices.has(device)) &&
          this.failures.some((old) => old.device === device && old.startBytes < endBytes && startBytes < old.endBytes);
    if (repeats) event.begin(Action.other, event.pid);
    else if (error !== 0 && name !== "bio_complete") {
      if (this.failures.push({ device, startBytes, endBytes }) > REMEMBERED_FAILURES) this.failures.shift();
    }
  }
}
