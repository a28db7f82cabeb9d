import { EINVAL, EOPNOTSUPP } from "../../base/errno.js";
import { InputError } from "../../base/errors.js";
import { fillOrAbandon, noProgress, vecsToAllocate } from "../bio/fill.js";
import { allocateBio, submitBio } from "../bio/lifecycle.js";
import { mayFail } from "../faults.js";
import type { Kiocb } from "../kiocb.js";
import { rejectsMisaligned } from "./alignment.js";
import type { ExtentMap } from "./extents.js";
import type { Stretch, Target } from "./target.js";

/** The rules that a file system adds to iomap's. */
export interface FileSystem {
  /** 0 if the I/O may start, or the error that ends this try. */
  admit(io: Kiocb, file: Target): number;
}

/** A file whose direct I/O goes through iomap. */
export class IomapFile implements Target {
  readonly kind = "file";
  readonly sizeBytes: number;

  constructor(
    private readonly extents: ExtentMap,
    private readonly fileSystem: FileSystem,
  ) {
    this.sizeBytes = extents.sizeBytes;
  }

  mapAt(offsetBytes: number): Stretch {
    return this.extents.mapAt(offsetBytes);
  }

  /** iomap_dio_rw. */
  submit(io: Kiocb): void {
    const { iter, call } = io;
    const { plug } = io.task;
    io.path = "iomap";
    if (iter.countBytes === 0 || (io.op === "read" && call.offsetBytes >= this.sizeBytes)) return;
    if (io.op === "append") {
      io.fail(EOPNOTSUPP, "no_zone_append");
      return;
    }
    if (mayFail(io, "iomap-alloc-failed")) return;
    io.error = this.fileSystem.admit(io, this);
    if (io.error !== 0) return;
    plug.start();
    walkExtents(io, this);
    plug.finish();
    if (io.op === "read") io.sizeBytes = Math.min(io.sizeBytes, this.sizeBytes - call.offsetBytes);
  }
}

/** The iomap_iter loop. Any bad page fails the whole call. */
function walkExtents(io: Kiocb, file: Target): void {
  const { iter } = io;
  while (iter.countBytes > 0 && io.error === 0) {
    const offsetBytes = io.call.offsetBytes + io.sizeBytes;
    const stretch = file.mapAt(offsetBytes);
    if (rejectsMisaligned(io, offsetBytes)) return;
    const pieceBytes = Math.min(stretch.lengthBytes, iter.countBytes);
    if (stretch.state === "mapped") {
      if (pieceBytes & (io.device.limits.logicalBlockBytes - 1)) io.fail(EINVAL, "length");
      else submitPiece(io, stretch.deviceOffsetBytes, pieceBytes);
    } else if (io.op === "read") {
      // A hole reads as zeroes, with no bio.
      iter.advance(pieceBytes);
      io.copy(pieceBytes);
    } else {
      throw new InputError(
        `this write reaches file offset ${offsetBytes}, which no extent maps`,
        "List the extents after the file has been written or allocated in full.",
      );
    }
  }
}

/**
 * iomap_dio_bio_iter. If a fill fails after bios were sent, it returns their bytes and not the error, so it is called
 * again for the rest, and that fill is tried a second time.
 */
function submitPiece(io: Kiocb, deviceOffsetBytes: number, pieceBytes: number): void {
  const { iter } = io;
  const beyondBytes = iter.countBytes - pieceBytes;
  const earlierBytes = io.sizeBytes;
  let error = 0;
  iter.truncate(pieceBytes);
  for (let anySent = false; iter.countBytes > 0; anySent = error === 0) {
    const beforeBytes = iter.countBytes;
    const bio = allocateBio(io, vecsToAllocate(io), deviceOffsetBytes + io.sizeBytes - earlierBytes);
    error = fillOrAbandon(io, bio, "iomap-fill-failed");
    if (error === 0 && iter.countBytes >= beforeBytes) throw noProgress("fillBio");
    if (error === 0) submitBio(io, bio);
    else if (!anySent) break;
  }
  iter.reexpand(iter.countBytes + beyondBytes);
  io.error = error;
}
