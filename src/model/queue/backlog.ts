import type { QueueWait } from "../../workload/call.js";
import type { InFlight } from "./in-flight.js";
import type { RequestMerger } from "./mq-deadline.js";
import type { Request } from "./request.js";

interface Waiting {
  request: Request;
  /** As in `QueueWait`. */
  sinceAt: number;
  untilAt: number;
  wasPlugged: boolean;
}

/**
 * The requests that a busy disk has not taken yet. The model has no clock, so a capture says how long each waits.
 * Whether two that wait together merge is the model's to say.
 */
export class Backlog {
  private waiting: Waiting[] = [];

  /** A new bio, which did not merge in its plug. */
  takesBio(bio: Request, { queuedAt }: QueueWait, merge: RequestMerger): boolean {
    return this.mergeIn({ request: bio, sinceAt: queuedAt, untilAt: queuedAt, wasPlugged: false }, merge);
  }

  add(request: Request, { insertedAt, dispatchedAt }: QueueWait, wasPlugged: boolean, merge: RequestMerger): void {
    const incoming = { request, sinceAt: insertedAt, untilAt: dispatchedAt, wasPlugged };
    if (!this.mergeIn(incoming, merge)) this.waiting.push(incoming);
  }

  /** A request that has grown may then reach the neighbour on its other side. */
  private mergeIn(incoming: Waiting, merge: RequestMerger): boolean {
    const grown = this.joinNeighbour(incoming, merge);
    if (grown && this.joinNeighbour(grown, merge)) this.waiting = this.waiting.filter((other) => other !== grown);
    return grown !== undefined;
  }

  private joinNeighbour(incoming: Waiting, merge: RequestMerger): Waiting | undefined {
    const { request, sinceAt, untilAt } = incoming;
    if (request.bar !== null) return undefined;
    for (let at = this.waiting.length - 1; at >= 0; at--) {
      const other = this.waiting[at];
      if (other.sinceAt > untilAt || other.untilAt <= sinceAt || other.request.bar !== null) continue;
      if (other.request.precedes(request) && merge(other.request, request)) return other;
      if (request.precedes(other.request) && merge(request, other.request)) return Object.assign(other, { request });
    }
    return undefined;
  }

  drainInto(inFlight: InFlight): void {
    if (this.waiting.length === 0) return;
    for (const { request, wasPlugged } of this.waiting.splice(0)) inFlight.start(request, wasPlugged);
  }
}
