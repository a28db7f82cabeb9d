import { MIB, remainder } from "../../base/units.js";
import { rejectsPartialBlocks } from "./alignment.js";
import { extentHolding, type FileSystem, type Turn } from "./file-system.js";

export const XFS: FileSystem = {
  maxMappedBytes: { hole: 4 * MIB, unwritten: Number.POSITIVE_INFINITY },

  /** xfs_file_dio_write. */
  turnOf(io, inode): Turn | null {
    const { offsetBytes } = io.call;
    const { countBytes } = io.iter;
    const { blockBytes, sizeBytes } = inode;
    if (rejectsPartialBlocks(io, offsetBytes, countBytes)) return null;
    const extent = extentHolding(io, inode);
    const isPartial = remainder(offsetBytes, blockBytes) !== 0 || countBytes % blockBytes !== 0;
    const isOverwrite = extent === "written" && offsetBytes + countBytes < sizeBytes;
    const alone = isPartial && !(isOverwrite && io.task.kernel.xfsPartialWrites === "unless-overwrite");
    // The size grows only when a write completes, so a second append in one batch starts past the end.
    const waitsForOthers = alone || offsetBytes > sizeBytes;
    return { mayBlock: waitsForOthers || extent === null, waitsForOthers, waitsForItself: alone, zeroesOldEnd: true };
  },
};
