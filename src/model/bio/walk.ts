import { PAGE_BYTES, remainder } from "../../base/units.js";
import { BIO_ZEROES } from "../../workload/flags.js";
import type { Seen } from "../events.js";
import type { VecTable } from "../iter/vec-table.js";
import type { Bio } from "./bio.js";

export type PieceVisitor = (pfn: number, offsetBytes: number, lengthBytes: number) => void;

/** Whether a bio moves the caller's bytes, and not a file system's zeroes. */
export const carriesData = ({ flags }: Seen<Bio>): boolean => !(flags & BIO_ZEROES);

/** Visits `wantedBytes`, from `firstSkipBytes` into one vec. Returns the bytes that the vecs lack. */
function forEachPiece(
  { pfns, offsetsBytes, lengthsBytes, count }: Seen<VecTable>,
  firstIndex: number,
  firstSkipBytes: number,
  wantedBytes: number,
  visit: PieceVisitor,
): number {
  let leftBytes = wantedBytes;
  for (let index = firstIndex, skipBytes = firstSkipBytes; index < count && leftBytes > 0; index++, skipBytes = 0) {
    const startBytes = offsetsBytes[index] + skipBytes;
    const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
    visit(pfns[index] + Math.floor(startBytes / PAGE_BYTES), startBytes % PAGE_BYTES, lengthBytes);
    leftBytes -= lengthBytes;
  }
  return leftBytes;
}

/** The memory that the device uses for a bio: what its bi_iter covers of its bvecs. Returns the bytes that they lack. */
export function forEachPieceOf(bio: Seen<Bio>, visit: PieceVisitor): number {
  return forEachPiece(bio.vecs, bio.index, bio.doneBytes, bio.sizeBytes, visit);
}

/** A clone visits its own part. Any other bio visits all its bvecs, as the kernel's `_all` walks do. */
export function forEachBvec(bio: Bio, visit: PieceVisitor): void {
  if (bio.parent === null) forEachPiece(bio.vecs, 0, 0, Number.POSITIVE_INFINITY, visit);
  else forEachPiece(bio.vecs, bio.part.index, bio.part.doneBytes, bio.part.sizeBytes, visit);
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
