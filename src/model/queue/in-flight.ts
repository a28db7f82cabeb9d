import { EIO } from "../../base/errno.js";
import type { Bio } from "../bio/bio.js";
import { endBio } from "../bio/lifecycle.js";
import type { Events } from "../events.js";
import { mayFailPiece } from "../faults.js";
import type { Request } from "./request.js";

/** Given the requests in flight in the order of their start, returns them in the order in which they end. */
export type CompletionOrder = <T>(started: T[]) => T[];

/** The drivers and the hardware: they take every request at once, and complete them when the task waits. */
export class InFlight {
  /** null: as they started. */
  order: CompletionOrder | null = null;
  private readonly requests: Request[] = [];
  private count = 0;

  constructor(private readonly events: Events) {}

  get newest(): Request | null {
    return this.count > 0 ? this.requests[this.count - 1] : null;
  }

  /** blk_mq_start_request. */
  start(request: Request, plugged: boolean): void {
    this.events.requestStarted(request, plugged);
    this.requests[this.count++] = request;
  }

  /** blk_mq_end_request for each. An error fails every bio of its request. */
  completeAll(): void {
    const { count } = this;
    if (count === 0) return;
    const requests = this.order === null ? this.requests : this.order(this.requests.slice(0, count));
    for (let index = 0; index < count; index++) {
      const request = requests[index];
      const status = fails(request) ? EIO : 0;
      this.events.requestEnded(request, status);
      for (let bio: Bio | null = request.first; bio !== null; bio = bio.next) {
        if (status !== 0) blameDevice(bio);
        endBio(bio, status);
      }
    }
    this.count = 0;
  }
}

function fails(request: Request): boolean {
  for (let bio: Bio | null = request.first; bio !== null; bio = bio.next) {
    if (mayFailPiece(bio.owner, bio.piece)) return true;
  }
  return request.queue.limits.hasBadSector(request.startBytes, request.sizeBytes);
}

function blameDevice({ owner: io }: Bio): void {
  if (!io.failedByDevice) io.takeExit("device-error");
  io.failedByDevice = true;
  io.rule ??= "device";
}
