import { EIO } from "../base/errno.js";
import type { Bio } from "./bio.js";
import type { BlockCounters } from "./counters.js";
import type { QueueLimits } from "./limits.js";
import type { Request } from "./request.js";
import type { BlockTracer } from "./tracer.js";

/** The driver and the hardware: takes every request at once, and completes them in order when someone waits. */
export class Disk {
  private readonly inFlight: Request[] = [];
  private inFlightCount = 0;

  constructor(
    private readonly limits: QueueLimits,
    private readonly counters: BlockCounters,
    private readonly tracer: BlockTracer | null,
  ) {}

  get newest(): Request | null {
    return this.inFlightCount > 0 ? this.inFlight[this.inFlightCount - 1] : null;
  }

  /** blk_mq_start_request. */
  issue(request: Request, plugged: boolean): void {
    const { counters } = this;
    const { refusal } = request;
    counters.requests++;
    if (!plugged) counters.unplugged++;
    counters.segments += request.segments;
    counters.requestSectors.add(request.sizeBytes >>> 9, 1);
    counters.requestSegments.add(request.segments, 1);
    if (refusal !== null) counters.refusals.set(refusal, (counters.refusals.get(refusal) ?? 0) + 1);
    this.tracer?.issued?.(request, plugged);
    this.inFlight[this.inFlightCount++] = request;
  }

  /** blk_mq_end_request for everything in flight. An error fails every bio of its request. */
  completeAll(): void {
    for (let index = 0; index < this.inFlightCount; index++) {
      const request = this.inFlight[index];
      const status = this.fails(request) ? EIO : 0;
      this.tracer?.completed?.(request, status);
      for (let bio: Bio | null = request.first; bio !== null; bio = bio.next) {
        if (status !== 0) bio.owner.deviceFailed();
        bio.end(status);
      }
    }
    this.inFlightCount = 0;
  }

  private fails(request: Request): boolean {
    for (let bio: Bio | null = request.first; bio !== null; bio = bio.next) {
      if (bio.owner.failsPiece(bio.piece)) return true;
    }
    return this.limits.hasBadSector(request.startBytes, request.sizeBytes);
  }
}
