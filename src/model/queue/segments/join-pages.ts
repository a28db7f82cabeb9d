import type { Bio } from "../../bio/bio.js";
import { type Bvec, physMergeable } from "../../bio/bvec.js";
import type { QueueLimits } from "../limits.js";
import type { SegmentCounting, Splitter, SplitVerdict } from "../split.js";

/** Single-page bvecs: physically adjacent ones are joined into a segment. */
export const JOIN_PAGES: SegmentCounting = { walk, sharedSegments };

/** blk_phys_contig_segment. */
function sharedSegments(limits: QueueLimits, front: Bio, back: Bio): number {
  const fits = front.backSegmentBytes + back.frontSegmentBytes <= limits.maxSegmentBytes;
  return fits && physMergeable(limits, front.lastBvec(), back.firstBvec()) ? 1 : 0;
}

function walk(splitter: Splitter, bio: Bio): SplitVerdict {
  const { limits, capBytes, segmentLog } = splitter;
  let frontBytes = 0;
  let segments = 0;
  let previous: Bvec | null = null;
  for (let index = bio.index; index < bio.vecs.count; index++) {
    const bvec = bio.remainingBvec(index);
    if (previous && limits.gapBetween(previous.offsetBytes + previous.lengthBytes, bvec.offsetBytes)) {
      return splitter.stop("virt_boundary", frontBytes, segments);
    }
    if (frontBytes + bvec.lengthBytes > capBytes) {
      if (frontBytes === capBytes) return splitter.stop(splitter.capCause, frontBytes, segments);
      if (segments === limits.maxSegments) return splitter.stop("max_segments", frontBytes, segments);
      segmentLog?.push(capBytes - frontBytes);
      return splitter.stop(splitter.capCause, capBytes, segments + 1);
    }
    const fits = bio.backSegmentBytes + bvec.lengthBytes <= limits.maxSegmentBytes;
    if (!(previous && fits && physMergeable(limits, previous, bvec))) {
      if (segments === limits.maxSegments) return splitter.stop("max_segments", frontBytes, segments);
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
  return splitter.stop("fits", frontBytes, segments);
}
