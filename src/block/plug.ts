import { KIB } from "../base/units.js";
import type { Request } from "./request.js";
import type { BlockTraits } from "./traits.js";

const BLK_PLUG_FLUSH_BYTES = 128 * KIB;

/** struct blk_plug: the task's requests that wait for neighbours, oldest first. Nested plugs are one plug. */
export class Plug {
  readonly requests: Request[] = [];
  count = 0;
  depth = 0;
  /** Whether it has held requests of more than one device since it was opened. */
  severalQueues = false;

  constructor(
    private readonly traits: BlockTraits,
    private readonly mergingOff: boolean,
  ) {}

  /** Whether the plug is emptied before another request joins it. */
  mustFlush(): boolean {
    const { traits, count } = this;
    if (count === 0) return false;
    if (count >= (this.severalQueues ? traits.plugMaxRequestsSeveralQueues : traits.plugMaxRequests)) return true;
    const tested = this.requests[traits.plugSizeTest === "newest" ? count - 1 : 0];
    return !this.mergingOff && tested.sizeBytes >= BLK_PLUG_FLUSH_BYTES;
  }

  add(request: Request): void {
    if (this.count > 0 && this.requests[this.count - 1].first.device !== request.first.device)
      this.severalQueues = true;
    this.requests[this.count++] = request;
  }

  /** The one request that a bio for `device` is tried against, given the position that is looked at first. */
  candidate(preferred: number, device: number): Request | null {
    if (this.requests[preferred].first.device === device) return this.requests[preferred];
    const oldestFirst = this.traits.plugMerge === "newest-else-oldest";
    for (let step = 0; step < this.count; step++) {
      const request = this.requests[oldestFirst ? step : this.count - 1 - step];
      if (request.first.device === device) return request;
    }
    return null;
  }
}
