import { pagesSpanned } from "../base/units.js";
import type { Bio } from "../block/bio.js";
import type { Extraction } from "../iter/extraction.js";
import type { IovIter } from "../iter/iov-iter.js";
import type { Dio } from "./dio.js";
import type { FillStart } from "./patch-api.js";

/** bio_release_pages. It knows only the bio: one release for each page that each bvec spans. */
export function releasePages(dio: Dio, bio: Bio): void {
  if (bio.cleanup === "none") return;
  const { pages, offsetsBytes, lengthsBytes, count } = bio.vecs;
  const { runs } = dio.account;
  runs.reserve(count);
  const { pfns, pages: runPages, count: firstRun } = runs;
  let totalPages = 0;
  for (let index = 0, run = firstRun; index < count; index++, run++) {
    const spanned = pagesSpanned(offsetsBytes[index], lengthsBytes[index]);
    pfns[run] = pages[index];
    runPages[run] = spanned;
    totalPages += spanned;
  }
  runs.extend(count, totalPages);
  dio.putListedPages(bio.cleanup, "bio_release_pages");
}

/** The end of __bio_iov_iter_get_pages: what was pinned but not added goes back. */
export function giveBackUnused(dio: Dio, bio: Bio, iter: IovIter, extracted: Extraction, keptBytes: number): void {
  iter.revert(extracted.lengthBytes - keptBytes);
  extracted.forEachRunAfter(keptBytes, (pfn, pages) =>
    dio.putPages(pfn, pages, bio.cleanup, "__bio_iov_iter_get_pages"),
  );
}

export function dropExtraHold(dio: Dio, bio: Bio, pfn: number): void {
  dio.putPages(pfn, 1, bio.cleanup, "bio_iov_add_page");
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

function cutTail(dio: Dio, bio: Bio, tailBytes: number, site: string): void {
  forEachTailRun(bio, tailBytes, (pfn, pages) => dio.putPages(pfn, pages, bio.cleanup, site));
  bio.sizeBytes -= tailBytes;
  const { vecs } = bio;
  let leftBytes = tailBytes;
  while (vecs.count > 0 && vecs.lengthsBytes[vecs.count - 1] <= leftBytes) leftBytes -= vecs.lengthsBytes[--vecs.count];
  if (vecs.count > 0) vecs.lengthsBytes[vecs.count - 1] -= leftBytes;
}

/** bio_iov_iter_align_down, releasing every page that the bio no longer spans. */
export function alignDown(dio: Dio, bio: Bio, iter: IovIter, excessBytes: number): void {
  iter.revert(excessBytes);
  cutTail(dio, bio, excessBytes, "bio_iov_iter_align_down");
}

/** The whole undo that was debated in 2018: pages, slot count, size, last bvec and iterator. */
export function rollBack(dio: Dio, bio: Bio, iter: IovIter, start: FillStart): void {
  iter.revert(start.iterCountBytes - iter.countBytes);
  cutTail(dio, bio, bio.sizeBytes - start.sizeBytes, "bio_iov_iter_get_all_pages");
}
