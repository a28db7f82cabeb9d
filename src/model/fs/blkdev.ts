import { EAGAIN, EINVAL, EIO, ENOSPC, EOPNOTSUPP } from "../../base/errno.js";
import type { Call } from "../../workload/call.js";
import { REQ_NOWAIT } from "../../workload/flags.js";
import { BIO_MAX_VECS, type Bio } from "../bio/bio.js";
import { fillOrAbandon, noProgress, vecsToAllocate } from "../bio/fill.js";
import { allocateBio, endBio, refuseBio, submitBio } from "../bio/lifecycle.js";
import { declarePlace } from "../devices/place-shape.js";
import { mayFail } from "../faults.js";
import { copyableBytes } from "../iter/copy.js";
import type { Kiocb } from "../kiocb.js";
import type { QueueLimits } from "../queue/limits.js";
import type { Shape } from "../shape/shape.js";
import { rejectsMisaligned } from "./alignment.js";
import type { Stretch, Target } from "./target.js";

/** The simple path has this many slots on its stack, and allocates any more. */
const DIO_INLINE_BIO_VECS = 4;

/** A block device that is opened itself. */
export class RawDevice implements Target {
  readonly kind = "raw-device";

  constructor(
    readonly sizeBytes: number,
    readonly deviceNumber: number,
  ) {}

  mapAt(offsetBytes: number): Stretch {
    return { state: "written", lengthBytes: Number.POSITIVE_INFINITY, deviceOffsetBytes: offsetBytes };
  }

  /** blkdev_read_iter and blkdev_write_iter. */
  submit(io: Kiocb): void {
    const { kernel, plug } = io.task;
    const roomBytes = this.sizeBytes - io.call.offsetBytes;
    io.roomBytes = roomBytes;
    if (io.iter.countBytes === 0) return;
    if (roomBytes <= 0) {
      if (io.op !== "read") io.fail(ENOSPC, "end_of_device");
      return;
    }
    io.iter.truncate(roomBytes);
    const plugs = io.op === "write" && kernel.rawWrites === "open-a-plug";
    if (plugs) plug.start();
    directIo(io);
    if (plugs) plug.finish();
  }

  declare(shape: Shape, { offsetBytes, lengthBytes }: Call, device: QueueLimits): void {
    const keptBytes = Math.max(0, Math.min(lengthBytes, this.sizeBytes - offsetBytes));
    shape.add("end", keptBytes);
    declarePlace(shape, device, this.deviceNumber, offsetBytes, keptBytes);
  }
}

/** blkdev_direct_IO. */
function directIo(io: Kiocb): void {
  if (rejectsMisaligned(io, io.call.offsetBytes, io.iter.countBytes)) return;
  const vecs = vecsToAllocate(io, BIO_MAX_VECS + 1);
  if (io.op === "append") appendPath(io, Math.min(vecs, BIO_MAX_VECS));
  else if (vecs > BIO_MAX_VECS) multiBioPath(io, BIO_MAX_VECS);
  else if (io.isSync) simplePath(io, vecs);
  else if (io.task.kernel.smallAsyncIo === "own-path") asyncPath(io, vecs);
  else multiBioPath(io, vecs);
}

/** __blkdev_direct_IO_simple. */
function simplePath(io: Kiocb, vecs: number): void {
  io.path = "simple";
  if (vecs > DIO_INLINE_BIO_VECS) {
    if (mayFail(io, "simple-alloc-failed")) return;
    io.task.events.heapAllocated(io);
  }
  const bio = allocateBio(io, vecs, io.call.offsetBytes);
  io.error = fillOrAbandon(io, bio, "simple-fill-failed");
  if (io.error !== 0) return;
  submitBio(io, bio);
  io.task.wait();
  freeBvecArray(io, bio);
  if (io.iter.countBytes > 0) io.copy(copyableBytes(io, io.iter.countBytes));
}

function freeBvecArray(io: Kiocb, bio: Bio): void {
  if (bio.maxVecs <= DIO_INLINE_BIO_VECS) return;
  io.task.events.heapFreed(io);
  bio.freed = "bvecs";
}

/** __blkdev_direct_IO_async. */
function asyncPath(io: Kiocb, vecs: number): void {
  io.path = "async";
  const bio = allocateBio(io, vecs, io.call.offsetBytes);
  io.error = fillOrAbandon(io, bio, "async-fill-failed");
  if (io.error !== 0) return;
  submitRawBio(io, bio);
}

function submitRawBio(io: Kiocb, bio: Bio): void {
  if (io.nowait && io.task.kernel.ioUring === "second-bio-or-split") bio.flags |= REQ_NOWAIT;
  submitBio(io, bio);
}

/** __blkdev_direct_IO. */
function multiBioPath(io: Kiocb, firstVecs: number): void {
  const { iter } = io;
  const { kernel, plug } = io.task;
  io.path = "loop";
  plug.start();
  for (let vecs = firstVecs; iter.countBytes > 0; vecs = vecsToAllocate(io)) {
    const beforeBytes = iter.countBytes;
    const bio = allocateBio(io, vecs, io.call.offsetBytes + io.sizeBytes);
    const error = fillOrAbandon(io, bio, "loop-fill-failed");
    if (error !== 0) {
      // An asynchronous caller has only the status of the bio that was completed in place of this one.
      if (io.isSync) io.error = error;
      break;
    }
    if (iter.countBytes >= beforeBytes) throw noProgress("fillBio");
    if (io.nowait && iter.countBytes > 0 && kernel.ioUring !== "never-undone") {
      io.takeExit("nowait-second-bio");
      io.task.steps.releasePages(io, bio);
      io.error = EAGAIN;
      break;
    }
    submitRawBio(io, bio);
  }
  plug.finish();
}

/** A zone append is one bio, as in zonefs. What does not fit makes the result short. */
function appendPath(io: Kiocb, vecs: number): void {
  const { kernel } = io.task;
  const { limits } = io.device;
  io.path = "append";
  if (kernel.zoneAppend === "absent" || limits.appendBytes === 0) {
    io.fail(EOPNOTSUPP, "no_zone_append");
  } else if (!io.iter.userBacked && kernel.kernelPages === "copy") {
    io.fail(EINVAL, "no_zone_append");
  } else {
    const bio = allocateBio(io, vecs, io.call.offsetBytes);
    io.error = fillOrAbandon(io, bio, "append-fill-failed");
    if (io.error !== 0) return;
    if (bio.sizeBytes & (limits.logicalBlockBytes - 1)) {
      // The limits end the bio at a page edge, which in an unaligned buffer is no block edge.
      io.references++;
      refuseBio(bio, "unsplittable");
    } else {
      submitBio(io, bio);
    }
  }
}

/** Only the multi-bio path completes a bio that it could not fill, and so releases what is in it. The others free it. */
export function abandonBio(io: Kiocb, bio: Bio): void {
  if (io.path === "loop") {
    io.references++;
    endBio(bio, EIO);
  } else if (io.path === "simple") freeBvecArray(io, bio);
  else bio.freed = "bio";
}
