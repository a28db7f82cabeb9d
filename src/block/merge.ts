import type { Bio } from "./bio.js";
import { type Bvec, physMergeable } from "./bvec.js";
import type { QueueLimits } from "./limits.js";
import type { MergeRefusal, Request } from "./request.js";
import type { BlockTraits } from "./traits.js";

const firstBvec = (bio: Bio): Bvec => bio.remainingBvec(bio.index);
const lastBvec = (bio: Bio): Bvec => bio.remainingBvec(bio.vecs.count - 1);

/** Whether two requests that are adjacent on the disk may become one. A new bio is judged as a request of one bio. */
export class MergeRules {
  constructor(
    private readonly limits: QueueLimits,
    private readonly traits: BlockTraits,
  ) {}

  /** ll_back_merge_fn, ll_front_merge_fn and ll_merge_requests_fn. `sharedSegments` is 1 if the touching segments join. */
  refusal(front: Request, back: Request, sharedSegments: number): MergeRefusal | null {
    const { limits } = this;
    if (limits.virtBoundaryMask !== 0 && this.willGap(front, back)) return "virt_boundary";
    const sizeBytes = front.sizeBytes + back.sizeBytes;
    const ignoresMaxSectors = limits.chunkBytes > 0 && this.traits.chunkOverridesMaxSectors;
    if (sizeBytes > limits.maxRequestBytes && !ignoresMaxSectors) return "max_sectors";
    if (sizeBytes > limits.bytesToChunkEdge(front.startBytes)) return "chunk";
    return front.segments + back.segments - sharedSegments > limits.maxSegments ? "max_segments" : null;
  }

  /** blk_phys_contig_segment: single-page kernels count touching segments once when they merge two requests. */
  sharedSegments(front: Request, back: Request): number {
    if (this.traits.multiPageBvecs) return 0;
    const fits = front.last.backSegmentBytes + back.first.frontSegmentBytes <= this.limits.maxSegmentBytes;
    return fits && physMergeable(this.limits, lastBvec(front.last), firstBvec(back.first)) ? 1 : 0;
  }

  /** bio_will_gap. */
  private willGap(front: Request, back: Request): boolean {
    const { limits } = this;
    if (firstBvec(front.first).offsetBytes & limits.virtBoundaryMask) return true;
    const before = lastBvec(front.last);
    const after = firstBvec(back.first);
    return (
      limits.gapBetween(before.offsetBytes + before.lengthBytes, after.offsetBytes) &&
      !physMergeable(limits, before, after)
    );
  }
}
