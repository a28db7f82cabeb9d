import { EFAULT, EINVAL, EIO } from "../../base/errno.js";
import { InputError } from "../../base/errors.js";
import type { Exit } from "../exits.js";
import { extractPages, FILL_SITE, holdFor } from "../iter/extraction.js";
import type { IovIter } from "../iter/iov-iter.js";
import type { Kiocb } from "../kiocb.js";
import { BIO_MAX_VECS, type Bio } from "./bio.js";
import { forEachTailRun } from "./give-back.js";
import { addAppendPages } from "./zone-append.js";

/** A bio and its iterator as they were before a fill began. */
export interface FillStart {
  vecCount: number;
  sizeBytes: number;
  lastLengthBytes: number;
  iterCountBytes: number;
}

export function noProgress(what: string): InputError {
  return new InputError(
    `a patch stopped making progress: ${what} returned 0, but the iterator did not move forward`,
    "Make the step advance the iterator, or return an error.",
  );
}

/** bio_iov_vecs_to_alloc: a bio that borrows its bvecs needs no slots. */
export function vecsToAllocate(io: Kiocb, maxVecs = BIO_MAX_VECS): number {
  return borrows(io, io.iter) ? 0 : io.iter.countPages(maxVecs);
}

function borrows(io: Kiocb, iter: IovIter): boolean {
  return iter.kind === "bvec" && io.task.kernel.kernelPages === "borrow";
}

/** How every caller fills a new bio, abandoning it by `exit` if that fails. */
export function fillOrAbandon(io: Kiocb, bio: Bio, exit: Exit): number {
  const { iter } = io;
  const { steps, events } = io.task;
  const beforeBytes = iter.countBytes;
  const error = steps.fillBio(io, bio, iter);
  events.bioFilled(io, bio, beforeBytes - iter.countBytes);
  if (error === 0) {
    // The layers below walk the bvecs, so those decide what is sent even if a patch left bi_size at odds with them.
    bio.sizeBytes = bio.vecs.totalBytes;
    if (bio.sizeBytes === 0) throw noProgress("fillBio");
    return 0;
  }
  io.rule ??= error === EFAULT ? "bad_page" : "patch";
  io.takeExit(exit);
  steps.abandonBio(io, bio);
  return error;
}

/** bio_iov_iter_get_pages. */
export function fillBio(io: Kiocb, bio: Bio, iter: IovIter): number {
  const { kernel, steps, system } = io.task;
  const hold = holdFor(kernel, iter);
  const vecCount = bio.vecs.count;
  if (bio.cloned || (vecCount > 0 && bio.cleanup !== hold)) {
    io.warn(FILL_SITE, bio.cloned ? "a cloned bio was filled" : "one bio would mix kinds of pages");
    return EIO;
  }
  bio.cleanup = hold;
  if (borrows(io, iter)) return borrowBvecs(io, bio, iter);

  const { sizeBytes } = bio;
  const { lastLengthBytes } = bio.vecs;
  const iterCountBytes = iter.countBytes;
  let error = 0;
  do {
    const beforeBytes = iter.countBytes;
    const beforeVecs = bio.vecs.count;
    error = steps.fillRound(io, bio, iter);
    if (error === 0 && iter.countBytes >= beforeBytes && bio.vecs.count <= beforeVecs) throw noProgress("fillRound");
  } while (error === 0 && kernel.fill === "loop" && iter.countBytes > 0 && !bio.isFull());

  if (error !== 0 && bio.vecs.count === 0) return error;
  // A zone append that is merely full is no fault.
  if (error !== 0 && !(bio.op === "append" && error === EINVAL)) {
    io.takeExit("later-round-failed");
    if (system.onFault === "rollback")
      steps.rollBack(io, bio, iter, { vecCount, sizeBytes, lastLengthBytes, iterCountBytes });
    if (system.onFault !== "partial") return error;
  }
  return kernel.trim === "each-bio" ? trimBio(io, bio, iter) : 0;
}

/** bio_iov_bvec_set. The kernel points at the caller's array; a copy of the part in use behaves the same. */
function borrowBvecs(io: Kiocb, bio: Bio, iter: IovIter): number {
  const { kernel } = io.task;
  const { limits } = io.device;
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

function trimBio(io: Kiocb, bio: Bio, iter: IovIter): number {
  const excessBytes = bio.sizeBytes & (io.device.limits.logicalBlockBytes - 1);
  if (excessBytes === 0) return 0;
  const owed = io.task.pageList();
  forEachTailRun(bio, excessBytes, (pfn, pages) => owed.push(pfn, pages));
  io.takeExit("align-down", owed);
  io.task.steps.alignDown(io, bio, iter, excessBytes);
  io.task.events.givenBack(io);
  return bio.vecs.count === 0 ? EFAULT : 0;
}

/** __bio_iov_iter_get_pages. */
export function fillRound(io: Kiocb, bio: Bio, iter: IovIter): number {
  const { kernel } = io.task;
  const { limits } = io.device;
  const { pages } = io;
  const pinnedBytes = extractPages(io, iter, bio.maxVecs - bio.vecs.count);
  if (pinnedBytes < 0) return pinnedBytes;

  const keptBytes = kernel.trim === "each-round" ? pinnedBytes & -limits.logicalBlockBytes : pinnedBytes;
  if (keptBytes < pinnedBytes) {
    giveBackAfter(io, bio, iter, "trim", keptBytes);
    if (keptBytes === 0) return EFAULT;
    pages.lengthBytes = keptBytes;
  }

  if (bio.op === "append" && kernel.zoneAppend === "limited-while-adding") {
    const addedBytes = addAppendPages(io, bio, pages);
    if (addedBytes === keptBytes) return 0;
    giveBackAfter(io, bio, iter, "append-refused", addedBytes);
    return EINVAL;
  }
  kernel.pageAdding.add(io, bio, pages);
  return 0;
}

function giveBackAfter(io: Kiocb, bio: Bio, iter: IovIter, exit: "trim" | "append-refused", keptBytes: number): void {
  const { steps, events } = io.task;
  const owed = io.task.pageList();
  io.pages.forEachRunAfter(keptBytes, (pfn, pages) => owed.push(pfn, pages));
  io.takeExit(exit, owed);
  steps[exit === "trim" ? "trimRound" : "refuseAppend"](io, bio, iter, io.pages, keptBytes);
  events.givenBack(io);
}
