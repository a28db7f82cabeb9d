import { PAGE_BYTES, remainder } from "../base/units.js";
import type { Bio } from "./bio.js";
import { type Bvec, physMergeable } from "./bvec.js";
import type { QueueLimits } from "./limits.js";
import type { BlockTraits } from "./traits.js";

export type SplitCause = "max_sectors" | "max_segments" | "virt_boundary" | "chunk";

export type SplitVerdict = "fits" | "misaligned" | SplitCause;

/** Decides where a bio must be cut (bio_split_rw_at). The fields describe the latest decision. */
export class Splitter {
  /** The part that fits. If the bio is cut, this is rounded down to a logical block and may be 0. */
  frontBytes = 0;
  /** Segments in that part, counted before the rounding, as the kernel does. */
  segments = 0;
  capBytes = 0;
  private capCause: SplitCause = "max_sectors";
  /** Set to collect the length of each segment. */
  segmentLog: number[] | null = null;
  private readonly memoryMask: number;

  constructor(
    private readonly limits: QueueLimits,
    private readonly traits: BlockTraits,
  ) {
    this.memoryMask = traits.alignment === "dma-when-splitting" ? limits.dmaAlignmentMask : 0;
  }

  decide(bio: Bio): SplitVerdict {
    if (this.skipsWalk(bio)) {
      this.segments = 1;
      this.segmentLog?.push(bio.sizeBytes);
      return "fits";
    }
    this.setCap(bio);
    const verdict = this.traits.multiPageBvecs ? this.carveBvecs(bio) : this.joinPages(bio);
    if (verdict !== "fits") this.frontBytes &= -this.limits.logicalBlockBytes;
    return verdict;
  }

  /** The opposite of bio_may_need_split. */
  private skipsWalk({ vecs }: Bio): boolean {
    const onePage = vecs.count === 1 && vecs.offsetsBytes[0] + vecs.lengthsBytes[0] <= PAGE_BYTES;
    return onePage && this.limits.chunkBytes === 0 && this.traits.skipsWalkForOnePage;
  }

  /** get_max_io_size. */
  private setCap(bio: Bio): void {
    const { limits, traits } = this;
    let capBytes = limits.maxRequestBytes;
    this.capCause = "max_sectors";
    if (bio.op === "append") {
      this.capBytes = limits.appendBytes;
      return;
    }
    if (limits.chunkBytes > 0) {
      const edgeBytes = Math.min(limits.bytesToChunkEdge(bio.startBytes), 2 ** 30);
      if (edgeBytes < capBytes || traits.chunkOverridesMaxSectors) {
        capBytes = edgeBytes;
        this.capCause = "chunk";
      }
    }
    const intoBlockBytes = remainder(bio.startBytes, limits.physicalBlockBytes);
    const toBlockEdgeBytes = ((intoBlockBytes + capBytes) & -limits.physicalBlockBytes) - intoBlockBytes;
    this.capBytes =
      traits.capsAtPhysicalBlock && toBlockEdgeBytes > 0 ? toBlockEdgeBytes | 0 : capBytes & -limits.logicalBlockBytes;
  }

  private stop(verdict: SplitVerdict, frontBytes: number, segments: number): SplitVerdict {
    this.frontBytes = frontBytes;
    this.segments = segments;
    return verdict;
  }

  /** Multi-page bvecs: each is cut into segments, and two never make one. */
  private carveBvecs(bio: Bio): SplitVerdict {
    const { limits, capBytes, memoryMask, segmentLog } = this;
    const { maxSegments, virtBoundaryMask } = limits;
    const { pages, offsetsBytes, lengthsBytes, count } = bio.vecs;
    let frontBytes = 0;
    let segments = 0;
    let previousEndBytes = 0;
    for (let index = bio.index, skipBytes = bio.doneBytes; index < count; index++, skipBytes = 0) {
      let offsetBytes = offsetsBytes[index] + skipBytes;
      const lengthBytes = lengthsBytes[index] - skipBytes;
      const endBytes = offsetBytes + lengthBytes;
      if ((offsetBytes | lengthBytes) & memoryMask) return "misaligned";
      if (segments > 0 && (previousEndBytes | offsetBytes) & virtBoundaryMask)
        return this.stop("virt_boundary", frontBytes, segments);
      previousEndBytes = endBytes;
      if (endBytes <= PAGE_BYTES && segments < maxSegments && frontBytes + lengthBytes <= capBytes) {
        segments++;
        frontBytes += lengthBytes;
        segmentLog?.push(lengthBytes);
        continue;
      }
      for (let offBoundary = false; offsetBytes < endBytes; offBoundary = (offsetBytes & virtBoundaryMask) !== 0) {
        if (frontBytes === capBytes) return this.stop(this.capCause, frontBytes, segments);
        if (segments === maxSegments) return this.stop("max_segments", frontBytes, segments);
        if (offBoundary) return this.stop("virt_boundary", frontBytes, segments);
        const edgeBytes = limits.bytesToSegmentEdge(pages[index], offsetBytes);
        const segmentBytes =
          Math.min(endBytes - offsetBytes, capBytes - frontBytes, limits.maxSegmentBytes, edgeBytes) | 0;
        segments++;
        frontBytes += segmentBytes;
        offsetBytes += segmentBytes;
        segmentLog?.push(segmentBytes);
      }
    }
    return this.stop("fits", frontBytes, segments);
  }

  /** Single-page bvecs: physically adjacent ones are joined into a segment. */
  private joinPages(bio: Bio): SplitVerdict {
    const { limits, capBytes, segmentLog } = this;
    let frontBytes = 0;
    let segments = 0;
    let previous: Bvec | null = null;
    for (let index = bio.index; index < bio.vecs.count; index++) {
      const bvec = bio.remainingBvec(index);
      if (previous && limits.gapBetween(previous.offsetBytes + previous.lengthBytes, bvec.offsetBytes)) {
        return this.stop("virt_boundary", frontBytes, segments);
      }
      if (frontBytes + bvec.lengthBytes > capBytes) {
        if (frontBytes === capBytes) return this.stop(this.capCause, frontBytes, segments);
        if (segments === limits.maxSegments) return this.stop("max_segments", frontBytes, segments);
        segmentLog?.push(capBytes - frontBytes);
        return this.stop(this.capCause, capBytes, segments + 1);
      }
      const fits = bio.backSegmentBytes + bvec.lengthBytes <= limits.maxSegmentBytes;
      if (!(previous && fits && physMergeable(limits, previous, bvec))) {
        if (segments === limits.maxSegments) return this.stop("max_segments", frontBytes, segments);
        segments++;
        bio.backSegmentBytes = 0;
        segmentLog?.push(0);
      }
      bio.backSegmentBytes += bvec.lengthBytes;
      if (segments === 1) bio.frontSegmentBytes = bio.backSegmentBytes;
      if (segmentLog) segmentLog[segmentLog.length - 1] = bio.backSegmentBytes;
      frontBytes += bvec.lengthBytes;
      previous = bvec;
    }
    return this.stop("fits", frontBytes, segments);
  }
}
