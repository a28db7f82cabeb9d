import { EAGAIN, EINVAL, EIO, ENOMEM, ENOSPC, EOPNOTSUPP } from "../base/errno.js";
import { PAGE_BYTES, pagesSpanned } from "../base/units.js";
import { BIO_MAX_VECS, type Bio, REQ_NOWAIT } from "../block/bio.js";
import { PageRuns } from "../mm/page-runs.js";
import { rejectsMisaligned } from "./alignment.js";
import type { Dio } from "./dio.js";
import { fillOrAbandon, noProgress, vecsToAllocate } from "./fill.js";

/** The simple path has this many slots on its stack, and allocates any more. */
export const DIO_INLINE_BIO_VECS = 4;

/** blkdev_read_iter and blkdev_write_iter. */
export function submitToDevice(dio: Dio): void {
  const { kernel, limits, queue } = dio.system;
  const roomBytes = limits.capacityBytes - dio.call.offsetBytes;
  if (dio.iter.countBytes === 0) return;
  if (roomBytes <= 0) {
    if (dio.op !== "read") dio.fail(ENOSPC, "end_of_device");
    return;
  }
  dio.iter.truncate(roomBytes);
  const plugs = kernel.writePlugs && dio.op === "write";
  if (plugs) queue.startPlug();
  directIo(dio);
  if (plugs) queue.finishPlug();
}

/** blkdev_direct_IO. */
function directIo(dio: Dio): void {
  if (rejectsMisaligned(dio, dio.call.offsetBytes)) return;
  const vecs = vecsToAllocate(dio, BIO_MAX_VECS + 1);
  if (dio.op === "append") appendPath(dio, Math.min(vecs, BIO_MAX_VECS));
  else if (vecs > BIO_MAX_VECS) loopPath(dio, BIO_MAX_VECS);
  else if (dio.isSync) simplePath(dio, vecs);
  else if (dio.system.kernel.asyncOneBioPath) asyncPath(dio, vecs);
  else loopPath(dio, vecs);
}

/** __blkdev_direct_IO_simple. */
function simplePath(dio: Dio, vecs: number): void {
  dio.path = "simple";
  if (vecs > DIO_INLINE_BIO_VECS) {
    if (dio.call.fault === "alloc") {
      dio.reach("simple-alloc-failed");
      dio.fail(ENOMEM, "alloc");
      return;
    }
    dio.account.allocations++;
  }
  const bio = dio.allocateBio(vecs, dio.call.offsetBytes);
  dio.error = fillOrAbandon(dio, bio, "simple-fill-failed");
  if (dio.error !== 0) return;
  dio.submitBio(bio);
  dio.system.queue.wait();
  freeBvecArray(dio, bio);
  if (dio.iter.countBytes > 0) dio.sizeBytes += bufferedBytes(dio);
}

function freeBvecArray(dio: Dio, bio: Bio): void {
  if (bio.maxVecs > DIO_INLINE_BIO_VECS) dio.account.allocations--;
}

/** What the page cache copies after a short direct I/O: everything before the first bad page. */
function bufferedBytes({ iter, pages, system }: Dio): number {
  if (!iter.userBacked) return iter.countBytes;
  const runs = new PageRuns();
  let goodBytes = 0;
  iter.forEachPiece((vpn, offsetBytes, lengthBytes) => {
    const goodPages = system.space.resolve(vpn, pagesSpanned(offsetBytes, lengthBytes), pages.intoMemory, runs);
    const copiedBytes = Math.min(lengthBytes, Math.max(0, goodPages * PAGE_BYTES - offsetBytes));
    goodBytes += copiedBytes;
    return copiedBytes === lengthBytes;
  });
  return Math.max(0, Math.min(goodBytes, pages.faultAtBytes - iter.positionBytes));
}

/** __blkdev_direct_IO_async. */
function asyncPath(dio: Dio, vecs: number): void {
  dio.path = "async";
  const bio = dio.allocateBio(vecs, dio.call.offsetBytes);
  dio.error = fillOrAbandon(dio, bio, "async-fill-failed");
  if (dio.error !== 0) return;
  if (dio.nowait) bio.flags |= REQ_NOWAIT;
  dio.submitBio(bio);
}

/** __blkdev_direct_IO. */
function loopPath(dio: Dio, firstVecs: number): void {
  const { iter } = dio;
  const { queue } = dio.system;
  dio.path = "loop";
  queue.startPlug();
  for (let vecs = firstVecs; iter.countBytes > 0; vecs = vecsToAllocate(dio)) {
    const beforeBytes = iter.countBytes;
    const bio = dio.allocateBio(vecs, dio.call.offsetBytes + dio.sizeBytes);
    const error = fillOrAbandon(dio, bio, "loop-fill-failed");
    if (error !== 0) {
      // An asynchronous caller has only the status of the bio that was completed in place of this one.
      if (dio.isSync) dio.error = error;
      break;
    }
    if (iter.countBytes >= beforeBytes) throw noProgress("fillBio");
    if (dio.nowait && iter.countBytes > 0) {
      dio.reach("nowait-second-bio");
      dio.steps.releasePages(dio, bio);
      dio.error = EAGAIN;
      break;
    }
    if (dio.nowait) bio.flags |= REQ_NOWAIT;
    dio.submitBio(bio);
  }
  queue.finishPlug();
}

/** A zone append is one bio, as in zonefs. What does not fit makes the result short. */
function appendPath(dio: Dio, vecs: number): void {
  const { kernel, limits } = dio.system;
  dio.path = "append";
  if (kernel.zoneAppend === "absent" || limits.appendBytes === 0) {
    dio.fail(EOPNOTSUPP, "no_zone_append");
  } else if (!dio.iter.userBacked && kernel.kernelPages === "copy") {
    dio.fail(EINVAL, "no_zone_append");
  } else {
    const bio = dio.allocateBio(vecs, dio.call.offsetBytes);
    dio.error = fillOrAbandon(dio, bio, "append-fill-failed");
    if (dio.error !== 0) return;
    if (bio.sizeBytes & (limits.logicalBlockBytes - 1)) {
      // Limits cut it at a page edge, which an unaligned buffer does not have on a block edge.
      dio.references++;
      dio.bioRefused("unsplittable");
      bio.end(EINVAL);
    } else {
      dio.submitBio(bio);
    }
  }
}

/** Only the loop of bios completes a bio that it could not fill, and so releases what is in it. The others free it. */
export function abandonBio(dio: Dio, bio: Bio): void {
  if (dio.path === "simple") freeBvecArray(dio, bio);
  if (dio.path !== "loop") return;
  dio.references++;
  bio.end(EIO);
}
