import { KIB } from "../../base/units.js";
import type { Kernel } from "../kernel.js";
import type { Request } from "./request.js";
import type { RequestQueue } from "./request-queue.js";

export const BLK_PLUG_FLUSH_BYTES = 128 * KIB;

/** struct blk_plug: the task's requests that wait for neighbours, oldest first. Nested plugs are one plug. */
export class Plug {
  readonly requests: Request[] = [];
  count = 0;
  private depth = 0;
  /** Whether it has held requests of more than one queue since it was opened. */
  private severalQueues = false;
  /** Whether any request that it holds goes to a scheduler. */
  private anyScheduled = false;

  constructor(private readonly kernel: Kernel) {}

  get isOpen(): boolean {
    return this.depth > 0;
  }

  start(): void {
    if (this.depth++ === 0) this.severalQueues = false;
  }

  finish(): void {
    if (--this.depth === 0) this.flush();
  }

  /** blk_add_rq_to_plug. */
  add(request: Request): void {
    const { queue } = request;
    if (this.count > 0 && this.isFull(queue)) this.flush();
    if (this.count > 0 && this.requests[this.count - 1].queue !== queue) this.severalQueues = true;
    this.anyScheduled ||= queue.hasScheduler;
    this.requests[this.count++] = request;
  }

  private isFull({ mergingOff }: RequestQueue): boolean {
    const { kernel, count } = this;
    if (count >= (this.severalQueues ? kernel.plugMaxRequestsSeveralQueues : kernel.plugMaxRequests)) return true;
    const tested = this.requests[kernel.plugSizeTest === "newest" ? count - 1 : 0];
    return !mergingOff && tested.sizeBytes >= BLK_PLUG_FLUSH_BYTES;
  }

  countOf(queue: RequestQueue): number {
    return this.requests.slice(0, this.count).filter((request) => request.queue === queue).length;
  }

  /** The one request that a bio for `queue` is tried against, given the position that is looked at first. */
  candidate(preferred: number, queue: RequestQueue): Request | null {
    if (this.requests[preferred].queue === queue) return this.requests[preferred];
    const oldestFirst = this.kernel.plugMerge === "newest-else-oldest";
    for (let step = 0; step < this.count; step++) {
      const request = this.requests[oldestFirst ? step : this.count - 1 - step];
      if (request.queue === queue) return request;
    }
    return null;
  }

  /** blk_mq_flush_plug_list. */
  flush(): void {
    const { requests, count } = this;
    if (count === 0) return;
    if (count > 1 && this.anyScheduled) dispatchScheduled(requests.slice(0, count));
    else for (let index = 0; index < count; index++) requests[index].queue.dispatch(requests[index]);
    this.count = 0;
    this.anyScheduled = false;
  }
}

function dispatchScheduled(flushed: readonly Request[]): void {
  const queues = [...new Set(flushed.map(({ queue }) => queue))];
  const survivors = new Set(queues.flatMap((queue) => queue.schedule(flushed.filter((each) => each.queue === queue))));
  for (const request of flushed) if (survivors.has(request)) request.queue.dispatch(request);
}
