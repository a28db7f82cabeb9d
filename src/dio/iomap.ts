import { EAGAIN, EINVAL, ENOMEM, EOPNOTSUPP } from "../base/errno.js";
import { InputError } from "../base/errors.js";
import { rejectsMisaligned } from "./alignment.js";
import type { Dio } from "./dio.js";
import type { ExtentMap } from "./extents.js";
import { fillOrAbandon, noProgress, vecsToAllocate } from "./fill.js";

/** iomap_dio_rw, as XFS calls it. */
export function submitToFile(dio: Dio, file: ExtentMap): void {
  const { iter, call } = dio;
  const { queue } = dio.system;
  dio.path = "iomap";
  if (iter.countBytes === 0 || (dio.op === "read" && call.offsetBytes >= file.sizeBytes)) return;
  if (dio.op === "append") {
    dio.fail(EOPNOTSUPP, "no_zone_append");
  } else if (call.fault === "alloc") {
    dio.reach("iomap-alloc-failed");
    dio.fail(ENOMEM, "alloc");
  } else if (dio.nowait && dio.op === "write" && file.mapAt(call.offsetBytes).lengthBytes < iter.countBytes) {
    // XFS will not start a write that might have to stop at an extent edge.
    dio.error = EAGAIN;
  } else {
    queue.startPlug();
    walkExtents(dio, file);
    queue.finishPlug();
    if (dio.op === "read") dio.sizeBytes = Math.min(dio.sizeBytes, file.sizeBytes - call.offsetBytes);
  }
}

/** The iomap_iter loop. Any bad page fails the whole call. */
function walkExtents(dio: Dio, file: ExtentMap): void {
  const { iter } = dio;
  while (iter.countBytes > 0 && dio.error === 0) {
    const offsetBytes = dio.call.offsetBytes + dio.sizeBytes;
    const { lengthBytes, deviceOffsetBytes } = file.mapAt(offsetBytes);
    if (rejectsMisaligned(dio, offsetBytes)) return;
    const pieceBytes = Math.min(lengthBytes, iter.countBytes);
    if (deviceOffsetBytes !== null) {
      if (pieceBytes & (dio.logicalBlockBytes - 1)) dio.fail(EINVAL, "length");
      else submitPiece(dio, deviceOffsetBytes, pieceBytes);
    } else if (dio.op === "read") {
      // A hole reads as zeroes, with no bio.
      iter.advance(pieceBytes);
      dio.sizeBytes += pieceBytes;
    } else {
      throw new InputError(
        `this write reaches file offset ${offsetBytes}, which no extent maps`,
        "List the extents after the file has been written or allocated in full.",
      );
    }
  }
}

/** iomap_dio_bio_iter. */
function submitPiece(dio: Dio, deviceOffsetBytes: number, pieceBytes: number): void {
  const { iter } = dio;
  const beyondBytes = iter.countBytes - pieceBytes;
  let error = 0;
  iter.truncate(pieceBytes);
  while (iter.countBytes > 0 && error === 0) {
    const beforeBytes = iter.countBytes;
    const bio = dio.allocateBio(vecsToAllocate(dio), deviceOffsetBytes + pieceBytes - beforeBytes);
    error = fillOrAbandon(dio, bio, "iomap-fill-failed");
    if (error === 0 && iter.countBytes >= beforeBytes) throw noProgress("fillBio");
    if (error === 0) dio.submitBio(bio);
  }
  iter.reexpand(iter.countBytes + beyondBytes);
  dio.error = error;
}
