import type { Request } from "./request.js";

/** Appends `back` to `front` if the rules allow, and says whether it did. */
export type RequestMerger = (front: Request, back: Request) => boolean;

/** The requests of one device that wait in mq-deadline. */
class DeadlineQueue {
  /** The most recently inserted or extended comes last, which is where the kernel's hash lookup starts. */
  waiting: Request[] = [];
  private lastMerged: Request | null = null;

  constructor(
    private readonly merge: RequestMerger,
    private readonly nomerges: number,
  ) {}

  insert(request: Request): void {
    if (this.nomerges < 2 && this.attemptInsertMerge(request)) return;
    this.waiting.push(request);
    if (request.bar === null) this.lastMerged ??= request;
  }

  /** elv_attempt_insert_merge. */
  private attemptInsertMerge(request: Request): boolean {
    if (this.lastMerged && this.append(this.lastMerged, request)) return true;
    if (this.nomerges === 1) return false;
    for (let back = request; ; ) {
      const front = this.waiting.findLast(
        (other) => other.bar === null && other.startBytes + other.sizeBytes === back.startBytes,
      );
      if (!front || !this.append(front, back)) return back !== request;
      back = front;
    }
  }

  private append(front: Request, back: Request): boolean {
    if (front.bar !== null || back.bar !== null || !front.precedes(back) || !this.merge(front, back)) return false;
    this.waiting = [...this.waiting.filter((other) => other !== front && other !== back), front];
    this.lastMerged = front;
    return true;
  }
}

/** Inserts a flushed plug, oldest first, and returns what is dispatched. The disk is never busy, so nothing waits. */
export function scheduleDeadline(flushed: readonly Request[], merge: RequestMerger, nomerges: number): Request[] {
  const queue = new DeadlineQueue(merge, nomerges);
  for (const request of flushed) queue.insert(request);
  return queue.waiting;
}
