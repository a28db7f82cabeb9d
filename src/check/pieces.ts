import { PAGE_BYTES } from "../base/units.js";
import type { Bio } from "../model/bio/bio.js";
import type { PieceVisitor } from "../model/bio/walk.js";
import type { Seen } from "../model/events.js";

/** The memory that the device uses for a bio: what its bi_iter covers of its bvecs. Returns the bytes that they lack. */
export function forEachPieceOf(bio: Seen<Bio>, visit: PieceVisitor): number {
  const { pfns, offsetsBytes, lengthsBytes, count } = bio.vecs;
  let leftBytes = bio.sizeBytes;
  for (let index = bio.index, skipBytes = bio.doneBytes; index < count && leftBytes > 0; index++, skipBytes = 0) {
    const startBytes = offsetsBytes[index] + skipBytes;
    const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
    visit(pfns[index] + Math.floor(startBytes / PAGE_BYTES), startBytes % PAGE_BYTES, lengthBytes);
    leftBytes -= lengthBytes;
  }
  return leftBytes;
}
