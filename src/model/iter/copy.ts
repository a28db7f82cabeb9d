import { PAGE_BYTES, pagesSpanned } from "../../base/units.js";
import type { Kiocb } from "../kiocb.js";

/** How many of the next `wantedBytes` the kernel can copy or clear: those before the first bad page. */
export function copyableBytes({ iter, op, badPageAtBytes, task }: Kiocb, wantedBytes: number): number {
  if (!iter.userBacked) return wantedBytes;
  const runs = task.pageList();
  let goodBytes = 0;
  iter.forEachPiece((vpn, offsetBytes, pieceBytes) => {
    const lengthBytes = Math.min(pieceBytes, wantedBytes - goodBytes);
    const goodPages = task.space.resolve(vpn, pagesSpanned(offsetBytes, lengthBytes), op === "read", runs);
    const copiedBytes = Math.min(lengthBytes, Math.max(0, goodPages * PAGE_BYTES - offsetBytes));
    goodBytes += copiedBytes;
    return copiedBytes === lengthBytes && goodBytes < wantedBytes;
  });
  return Math.max(0, Math.min(goodBytes, badPageAtBytes - iter.positionBytes));
}
