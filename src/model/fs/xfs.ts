import { EAGAIN } from "../../base/errno.js";
import type { FileSystem } from "./iomap.js";

export const XFS: FileSystem = {
  admit(io, file): number {
    // XFS will not start a write without blocking if it might have to stop at an extent edge.
    const mayStop = io.op === "write" && file.mapAt(io.call.offsetBytes).lengthBytes < io.iter.countBytes;
    return io.nowait && mayStop ? EAGAIN : 0;
  },
};
