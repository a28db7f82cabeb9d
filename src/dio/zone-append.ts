import type { Bio } from "../block/bio.js";
import type { QueueLimits } from "../block/limits.js";
import type { Extraction } from "../iter/extraction.js";
import type { Dio } from "./dio.js";

/** bio_add_hw_page for each page. An append is never split, so the queue's limits apply now. Returns the bytes added. */
export function addAppendPages(dio: Dio, bio: Bio, pages: Extraction): number {
  const { limits } = dio.system;
  return pages.forEachPage((pfn, offsetBytes, lengthBytes) => {
    if (bio.sizeBytes + lengthBytes > limits.appendBytes) return false;
    if (bio.vecCount > 0) {
      const merge = segmentHasRoom(limits, bio, lengthBytes) ? bio.tryMerge(pfn, offsetBytes, lengthBytes) : "none";
      if (merge === "same-page") dio.mergedSamePage(bio, pfn);
      if (merge !== "none") return true;
      const last = bio.bvec(bio.vecCount - 1);
      const noSlot = bio.isFull() || bio.vecCount >= limits.maxSegments;
      if (noSlot || limits.gapBetween(last.offsetBytes + last.lengthBytes, offsetBytes)) return false;
    }
    return bio.add(pfn, offsetBytes, lengthBytes);
  });
}

function segmentHasRoom(limits: QueueLimits, bio: Bio, moreBytes: number): boolean {
  const { pfn, offsetBytes, lengthBytes } = bio.bvec(bio.vecCount - 1);
  return lengthBytes + moreBytes <= Math.min(limits.maxSegmentBytes, limits.bytesToSegmentEdge(pfn, offsetBytes));
}
