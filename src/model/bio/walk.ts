import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Bio } from "./bio.js";

export type PieceVisitor = (pfn: number, offsetBytes: number, lengthBytes: number) => void;

/** A split's clone visits its own part. Any other bio visits all its bvecs, as the kernel's `_all` walks do. */
export function forEachBvec(bio: Bio, visit: PieceVisitor): void {
  const { pfns, offsetsBytes, lengthsBytes, count } = bio.vecs;
  const whole = bio.parent === null;
  let skipBytes = whole ? 0 : bio.doneBytes;
  let leftBytes = whole ? Number.POSITIVE_INFINITY : bio.sizeBytes;
  for (let index = whole ? 0 : bio.index; index < count && leftBytes > 0; index++) {
    const startBytes = offsetsBytes[index] + skipBytes;
    const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
    visit(pfns[index] + Math.floor(startBytes / PAGE_BYTES), startBytes % PAGE_BYTES, lengthBytes);
    leftBytes -= lengthBytes;
    skipBytes = 0;
  }
}

/** The same bytes, one page at a time. */
export function forEachSegment(bio: Bio, visit: PieceVisitor): void {
  forEachFolio(bio, () => 1, visit);
}

/** The same bytes, one folio at a time: its first frame, and the offset within it. */
export function forEachFolio(bio: Bio, folioPages: (pfn: number) => number, visit: PieceVisitor): void {
  forEachBvec(bio, (firstPfn, firstOffsetBytes, bvecBytes) => {
    for (let pfn = firstPfn, skipBytes = firstOffsetBytes, leftBytes = bvecBytes; leftBytes > 0; skipBytes = 0) {
      const pages = folioPages(pfn);
      const head = pfn - remainder(pfn, pages);
      const offsetBytes = (pfn - head) * PAGE_BYTES + skipBytes;
      const lengthBytes = Math.min(leftBytes, pages * PAGE_BYTES - offsetBytes);
      visit(head, offsetBytes, lengthBytes);
      leftBytes -= lengthBytes;
      pfn = head + pages;
    }
  });
}
