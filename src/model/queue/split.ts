import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Bio } from "../bio/bio.js";
import type { Kernel } from "../kernel.js";
import type { QueueLimits } from "./limits.js";

export type SplitCause = "max_sectors" | "max_segments" | "virt_boundary" | "chunk";

export type SplitVerdict = "fits" | "misaligned" | SplitCause;

/** How a kernel makes segments of bvecs. */
export interface SegmentCounting {
  /** Goes through the bio under the splitter's cap, and returns through its `stop`. */
  walk(splitter: Splitter, bio: Bio): SplitVerdict;
  /** 1 if the segments where two requests meet count as one when the requests merge, else 0. */
  sharedSegments(limits: QueueLimits, front: Bio, back: Bio): number;
}

/** Decides where a bio must be split (bio_split_rw_at). The fields describe the latest decision. */
export class Splitter {
  /** The part that fits. If the bio is split, this is rounded down to a logical block and may be 0. */
  frontBytes = 0;
  /** Segments in that part, counted before the rounding, as the kernel does. */
  segments = 0;
  capBytes = 0;
  capCause: SplitCause = "max_sectors";
  /** The length of each segment, if they are logged. */
  readonly segmentLog: number[] | null;
  /** The bits that no bvec may have in its offset or length. */
  readonly memoryMask: number;

  constructor(
    readonly limits: QueueLimits,
    private readonly kernel: Kernel,
    logsSegments: boolean,
  ) {
    this.segmentLog = logsSegments ? [] : null;
    this.memoryMask = kernel.alignment === "dma-when-splitting" ? limits.dmaAlignmentMask : 0;
  }

  decide(bio: Bio): SplitVerdict {
    this.segmentLog?.splice(0);
    if (this.skipsWalk(bio)) {
      this.segments = 1;
      this.segmentLog?.push(bio.sizeBytes);
      return "fits";
    }
    this.setCap(bio);
    const verdict = this.kernel.segmentCounting.walk(this, bio);
    if (verdict !== "fits") this.frontBytes &= -this.limits.logicalBlockBytes;
    return verdict;
  }

  /** The opposite of bio_may_need_split. */
  private skipsWalk({ vecs, parent }: Bio): boolean {
    // A clone counts no bvecs as its own.
    const onePage = parent === null && vecs.count === 1 && vecs.offsetsBytes[0] + vecs.lengthsBytes[0] <= PAGE_BYTES;
    return onePage && this.limits.chunkBytes === 0 && this.kernel.onePageBio === "one-segment";
  }

  /** get_max_io_size. */
  private setCap(bio: Bio): void {
    const { limits, kernel } = this;
    let capBytes = limits.maxRequestBytes;
    this.capCause = "max_sectors";
    if (bio.op === "append") {
      this.capBytes = limits.appendBytes;
      return;
    }
    if (limits.chunkBytes > 0) {
      const edgeBytes = Math.min(limits.bytesToChunkEdge(bio.startBytes), 2 ** 30);
      if (edgeBytes < capBytes || kernel.chunkCap === "edge-alone") {
        capBytes = edgeBytes;
        this.capCause = "chunk";
      }
    }
    const intoBlockBytes = remainder(bio.startBytes, limits.physicalBlockBytes) | 0;
    const toBlockEdgeBytes = ((intoBlockBytes + capBytes) & -limits.physicalBlockBytes) - intoBlockBytes;
    this.capBytes =
      kernel.capRounding === "physical-block" && toBlockEdgeBytes > 0
        ? toBlockEdgeBytes | 0
        : capBytes & -limits.logicalBlockBytes;
  }

  stop(verdict: SplitVerdict, frontBytes: number, segments: number): SplitVerdict {
    this.frontBytes = frontBytes;
    this.segments = segments;
    return verdict;
  }
}
