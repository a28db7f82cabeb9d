import { PAGE_BYTES } from "../../../base/units.js";
import type { Bio } from "../../bio/bio.js";
import type { SegmentCounting, Splitter, SplitVerdict } from "../split.js";

/** Multi-page bvecs: each is divided into segments, and two never make one. */
export const CARVE_BVECS: SegmentCounting = { walk, sharedSegments: (): number => 0 };

function walk(splitter: Splitter, bio: Bio): SplitVerdict {
  const { limits, capBytes, memoryMask, segmentLog } = splitter;
  const { maxSegments, virtBoundaryMask } = limits;
  const { pfns, offsetsBytes, lengthsBytes, count } = bio.vecs;
  let frontBytes = 0;
  let segments = 0;
  let previousEndBytes = 0;
  for (let index = bio.index, skipBytes = bio.doneBytes; index < count; index++, skipBytes = 0) {
    let offsetBytes = offsetsBytes[index] + skipBytes;
    const lengthBytes = lengthsBytes[index] - skipBytes;
    const endBytes = offsetBytes + lengthBytes;
    if ((offsetBytes | lengthBytes) & memoryMask) return "misaligned";
    if (segments > 0 && (previousEndBytes | offsetBytes) & virtBoundaryMask)
      return splitter.stop("virt_boundary", frontBytes, segments);
    previousEndBytes = endBytes;
    if (endBytes <= PAGE_BYTES && segments < maxSegments && frontBytes + lengthBytes <= capBytes) {
      segments++;
      frontBytes += lengthBytes;
      segmentLog?.push(lengthBytes);
      continue;
    }
    for (let offBoundary = false; offsetBytes < endBytes; offBoundary = (offsetBytes & virtBoundaryMask) !== 0) {
      if (frontBytes === capBytes) return splitter.stop(splitter.capCause, frontBytes, segments);
      if (segments === maxSegments) return splitter.stop("max_segments", frontBytes, segments);
      if (offBoundary) return splitter.stop("virt_boundary", frontBytes, segments);
      const edgeBytes = limits.bytesToSegmentEdge(pfns[index], offsetBytes);
      const segmentBytes =
        Math.min(endBytes - offsetBytes, capBytes - frontBytes, limits.maxSegmentBytes, edgeBytes) | 0;
      segments++;
      frontBytes += segmentBytes;
      offsetBytes += segmentBytes;
      segmentLog?.push(segmentBytes);
    }
  }
  return splitter.stop("fits", frontBytes, segments);
}
