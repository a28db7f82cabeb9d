import type { Extraction } from "../iter/extraction.js";
import type { Kiocb } from "../kiocb.js";
import type { QueueLimits } from "../queue/limits.js";
import type { Bio } from "./bio.js";
import { afterSamePageMerge } from "./give-back.js";

/** bio_add_hw_page for each page. An append is never split, so the queue's limits apply now. Returns the bytes added. */
export function addAppendPages(io: Kiocb, bio: Bio, pages: Extraction): number {
  const { limits } = io.device;
  return pages.forEachPage((pfn, offsetBytes, lengthBytes) => {
    if (bio.sizeBytes + lengthBytes > limits.appendBytes) return false;
    if (bio.vecCount > 0) {
      const merge = segmentHasRoom(limits, bio, lengthBytes) ? bio.tryMerge(pfn, offsetBytes, lengthBytes) : "none";
      if (merge === "same-page") afterSamePageMerge(io, bio, pfn);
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
