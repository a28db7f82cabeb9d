import { pagesSpanned } from "../../base/units.js";
import type { PageArray } from "../iter/extraction.js";
import type { IovIter } from "../iter/iov-iter.js";
import type { Kiocb } from "../kiocb.js";
import { listOf, putPages } from "../mm/holds.js";
import type { Bio } from "./bio.js";
import type { FillStart } from "./fill.js";

/** bio_release_pages. It knows only the bio: one release for each page that each bvec spans. */
export function releasePages(io: Kiocb, bio: Bio): void {
  if (bio.cleanup !== "none") io.task.events.released(io.index, bio.vecs, bio.cleanup, "bio_release_pages");
}

/** The end of __bio_iov_iter_get_pages: what was pinned but not added goes back. */
export function giveBackUnused(io: Kiocb, bio: Bio, iter: IovIter, extracted: PageArray, keptBytes: number): void {
  iter.revert(extracted.lengthBytes - keptBytes);
  extracted.forEachRunAfter(keptBytes, (pfn, pages) =>
    putPages(io, pfn, pages, bio.cleanup, "__bio_iov_iter_get_pages"),
  );
}

/** Each of the two pieces came with a hold, but completion will see their page once. */
export function afterSamePageMerge(io: Kiocb, bio: Bio, pfn: number): void {
  io.takeExit("same-page-merge", listOf(io, pfn, 1));
  io.task.steps.samePageMerged(io, bio, pfn);
  io.task.events.givenBack(io);
}

export function dropExtraHold(io: Kiocb, bio: Bio, pfn: number): void {
  putPages(io, pfn, 1, bio.cleanup, "bio_iov_add_page");
}

/** Visits the pages that the bvecs would no longer span without their last `tailBytes`. */
export function forEachTailRun(bio: Bio, tailBytes: number, visit: (pfn: number, pages: number) => void): void {
  for (let index = bio.vecCount - 1, leftBytes = tailBytes; index >= 0 && leftBytes > 0; index--) {
    const { pfn, offsetBytes, lengthBytes } = bio.bvec(index);
    const keptPages = pagesSpanned(offsetBytes, lengthBytes - leftBytes);
    const lostPages = pagesSpanned(offsetBytes, lengthBytes) - keptPages;
    if (lostPages > 0) visit(pfn + keptPages, lostPages);
    leftBytes -= lengthBytes;
  }
}

function dropTail(io: Kiocb, bio: Bio, tailBytes: number, site: string): void {
  forEachTailRun(bio, tailBytes, (pfn, pages) => putPages(io, pfn, pages, bio.cleanup, site));
  bio.sizeBytes -= tailBytes;
  const { vecs } = bio;
  let leftBytes = tailBytes;
  while (vecs.count > 0 && vecs.lastLengthBytes <= leftBytes) {
    leftBytes -= vecs.lastLengthBytes;
    vecs.truncate(vecs.count - 1);
  }
  if (vecs.count > 0) vecs.resizeLast(vecs.lastLengthBytes - leftBytes);
}

/** bio_iov_iter_align_down, releasing every page that the bio no longer spans. */
export function alignDown(io: Kiocb, bio: Bio, iter: IovIter, excessBytes: number): void {
  iter.revert(excessBytes);
  dropTail(io, bio, excessBytes, "bio_iov_iter_align_down");
}

/** The whole undo that was debated in 2018: pages, slot count, size, last bvec and iterator. */
export function rollBack(io: Kiocb, bio: Bio, iter: IovIter, start: FillStart): void {
  iter.revert(start.iterCountBytes - iter.countBytes);
  dropTail(io, bio, bio.sizeBytes - start.sizeBytes, "bio_iov_iter_get_all_pages");
}
