import { physMergeable } from "../bio/bvec.js";
import type { Kernel } from "../kernel.js";
import type { QueueLimits } from "./limits.js";
import type { MergeRefusal, Request } from "./request.js";

/** Whether two requests that are adjacent on the disk may become one. A new bio is judged as a request of one bio. */
export class MergeRules {
  constructor(
    private readonly limits: QueueLimits,
    private readonly kernel: Kernel,
  ) {}

  /** ll_back_merge_fn, ll_front_merge_fn and ll_merge_requests_fn. `sharedSegments` is 1 if the touching segments join. */
  refusal(front: Request, back: Request, sharedSegments: number): MergeRefusal | null {
    const { limits } = this;
    if (limits.virtBoundaryMask !== 0 && this.willGap(front, back)) return "virt_boundary";
    const sizeBytes = front.sizeBytes + back.sizeBytes;
    const ignoresMaxSectors = limits.chunkBytes > 0 && this.kernel.chunkCap === "edge-alone";
    if (sizeBytes > limits.maxRequestBytes && !ignoresMaxSectors) return "max_sectors";
    if (sizeBytes > limits.bytesToChunkEdge(front.startBytes)) return "chunk";
    return front.segments + back.segments - sharedSegments > limits.maxSegments ? "max_segments" : null;
  }

  /** bio_will_gap. */
  private willGap(front: Request, back: Request): boolean {
    const { limits } = this;
    if (front.first.startOffsetBytes & limits.virtBoundaryMask) return true;
    return (
      limits.gapBetween(front.last.endOffsetBytes, back.first.startOffsetBytes) &&
      !physMergeable(limits, front.last.lastBvec(), back.first.firstBvec())
    );
  }
}
