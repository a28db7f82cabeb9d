import { EFAULT, EINVAL, EIO } from "../base/errno.js";
import { InputError } from "../base/errors.js";
import { PAGE_BYTES } from "../base/units.js";
import { BIO_MAX_VECS, type Bio } from "../block/bio.js";
import { checkFill } from "../check/invariants.js";
import type { Extraction } from "../iter/extraction.js";
import type { IovIter } from "../iter/iov-iter.js";
import type { Dio } from "./dio.js";
import type { Exit } from "./exits.js";
import { forEachTailRun } from "./give-back.js";
import { addAppendPages } from "./zone-append.js";

export function noProgress(what: string): InputError {
  return new InputError(
    `a patch stopped making progress: ${what} returned 0, but the iterator did not move forward`,
    "Make the step advance the iterator, or return an error.",
  );
}

/** bio_iov_vecs_to_alloc: a bio that borrows its bvecs needs no slots. */
export function vecsToAllocate(dio: Dio, mostVecs = BIO_MAX_VECS): number {
  return borrows(dio, dio.iter) ? 0 : dio.iter.countPages(mostVecs);
}

function borrows(dio: Dio, iter: IovIter): boolean {
  return iter.kind === "bvec" && dio.system.kernel.kernelPages === "borrow";
}

/** How every caller fills a new bio: under the eye of the checkers, abandoning it by `exit` if that fails. */
export function fillOrAbandon(dio: Dio, bio: Bio, exit: Exit): number {
  const { iter } = dio;
  const beforeBytes = iter.countBytes;
  const error = dio.steps.fillBio(dio, bio, iter);
  const addedBytes = checkFill(dio, bio, beforeBytes - iter.countBytes);
  if (error === 0) {
    if (addedBytes === 0) throw noProgress("fillBio");
    // A wrong size has been reported; the layers below must still be able to walk the bio.
    bio.sizeBytes = addedBytes;
    return 0;
  }
  dio.rule ??= error === EFAULT ? "bad_page" : "patch";
  dio.reach(exit);
  dio.steps.abandonBio(dio, bio);
  return error;
}

/** bio_iov_iter_get_pages. */
export function fillBio(dio: Dio, bio: Bio, iter: IovIter): number {
  const { kernel, onFault } = dio.system;
  const hold = dio.holdFor(iter);
  const vecCount = bio.vecs.count;
  if (bio.cloned || (vecCount > 0 && bio.cleanup !== hold)) {
    dio.warn("bio_iov_iter_get_pages", bio.cloned ? "a cloned bio was filled" : "one bio would mix kinds of pages");
    return EIO;
  }
  bio.cleanup = hold;
  if (borrows(dio, iter)) return borrowBvecs(dio, bio, iter);

  const { sizeBytes } = bio;
  const lastLengthBytes = vecCount > 0 ? bio.vecs.lengthsBytes[vecCount - 1] : 0;
  const iterCountBytes = iter.countBytes;
  let error = 0;
  do {
    const beforeBytes = iter.countBytes;
    const beforeVecs = bio.vecs.count;
    error = dio.steps.fillRound(dio, bio, iter);
    if (error === 0 && iter.countBytes >= beforeBytes && bio.vecs.count <= beforeVecs) throw noProgress("fillRound");
  } while (error === 0 && kernel.fill === "loop" && iter.countBytes > 0 && !bio.isFull());

  if (error !== 0 && bio.vecs.count === 0) return error;
  // A zone append that is merely full is no fault.
  if (error !== 0 && !(bio.op === "append" && error === EINVAL)) {
    dio.reach("later-round-failed");
    if (onFault === "rollback")
      dio.steps.rollBack(dio, bio, iter, { vecCount, sizeBytes, lastLengthBytes, iterCountBytes });
    if (onFault !== "partial") return error;
  }
  return kernel.trim === "each-bio" ? trimBio(dio, bio, iter) : 0;
}

/** bio_iov_bvec_set. The kernel points at the caller's array; a copy of the part in use behaves the same. */
function borrowBvecs(dio: Dio, bio: Bio, iter: IovIter): number {
  const { kernel, limits } = dio.system;
  const limited = bio.op === "append" && kernel.zoneAppend === "limited-while-adding";
  const sizeBytes = limited ? Math.min(iter.countBytes, limits.appendBytes) : iter.countBytes;
  iter.forEachPiece((pfn, offsetBytes, lengthBytes) => {
    const usedBytes = Math.min(lengthBytes, sizeBytes - bio.sizeBytes);
    bio.vecs.push(pfn, offsetBytes, usedBytes);
    bio.sizeBytes += usedBytes;
    return bio.sizeBytes < sizeBytes;
  });
  bio.cloned = true;
  iter.advance(sizeBytes);
  return 0;
}

function trimBio(dio: Dio, bio: Bio, iter: IovIter): number {
  const excessBytes = bio.sizeBytes & (dio.logicalBlockBytes - 1);
  if (excessBytes === 0) return 0;
  forEachTailRun(bio, excessBytes, (pfn, pages) => dio.account.runs.push(pfn, pages));
  dio.giveBack("align-down", () => dio.steps.alignDown(dio, bio, iter, excessBytes));
  return bio.vecs.count === 0 ? EFAULT : 0;
}

/** __bio_iov_iter_get_pages. */
export function fillRound(dio: Dio, bio: Bio, iter: IovIter): number {
  const { kernel, limits } = dio.system;
  const { pages } = dio;
  const pinnedBytes = dio.extractPages(iter, bio.maxVecs - bio.vecs.count);
  if (pinnedBytes < 0) return pinnedBytes;

  const keptBytes = kernel.trim === "each-round" ? pinnedBytes & -limits.logicalBlockBytes : pinnedBytes;
  if (keptBytes < pinnedBytes) {
    giveBackAfter(dio, bio, iter, "trim", keptBytes);
    if (keptBytes === 0) return EFAULT;
    pages.lengthBytes = keptBytes;
  }

  if (bio.op === "append" && kernel.zoneAppend === "limited-while-adding") {
    const addedBytes = addAppendPages(dio, bio, pages);
    if (addedBytes === keptBytes) return 0;
    giveBackAfter(dio, bio, iter, "append-refused", addedBytes);
    return EINVAL;
  }
  if (kernel.multiPageBvecs) addRuns(dio, bio, pages);
  else addSinglePages(bio, pages);
  return 0;
}

function giveBackAfter(dio: Dio, bio: Bio, iter: IovIter, exit: "trim" | "append-refused", keptBytes: number): void {
  dio.pages.forEachRunAfter(keptBytes, (pfn, pages) => dio.account.runs.push(pfn, pages));
  dio.giveBack(exit, () =>
    dio.steps[exit === "trim" ? "trimRound" : "refuseAppend"](dio, bio, iter, dio.pages, keptBytes),
  );
}

/** Before multi-page bvecs, nothing merges on this path. */
function addSinglePages(bio: Bio, extracted: Extraction): void {
  extracted.forEachPage((pfn, offsetBytes, lengthBytes) => bio.add(pfn, offsetBytes, lengthBytes));
}

/** A contiguous run goes in as one piece, which gives the bvecs that adding it page by page would. */
function addRuns(dio: Dio, bio: Bio, extracted: Extraction): void {
  const { runs, firstRun, offsetBytes, lengthBytes } = extracted;
  // Only the first run can start within a page, and so share that page with the last bvec.
  const pfn = runs.pfns[firstRun];
  const firstBytes = Math.min(lengthBytes, runs.pages[firstRun] * PAGE_BYTES - offsetBytes);
  const merge = bio.tryMerge(pfn, offsetBytes, firstBytes);
  if (merge === "none") bio.add(pfn, offsetBytes, firstBytes);
  if (firstBytes < lengthBytes) bio.addFollowingRuns(runs, firstRun + 1, lengthBytes - firstBytes);
  if (merge === "same-page") dio.mergedSamePage(bio, pfn);
}
