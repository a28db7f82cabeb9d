import { MIB, PAGE_BYTES, remainder } from "../../base/units.js";
import { extentHolding, type FileSystem, type Turn } from "./file-system.js";

export const EXT4: FileSystem = {
  maxMappedBytes: { hole: 16 * MIB, unwritten: 16 * MIB },

  /** ext4_dio_write_checks. */
  turnOf(io, inode): Turn {
    const { iter, call } = io;
    const { blockBytes } = inode;
    const grows = call.offsetBytes + iter.countBytes > inode.sizeBytes;
    const extent = grows ? null : extentHolding(io, inode);
    // Unlike XFS, it looks at the buffers too.
    const isPartial =
      remainder(call.offsetBytes, blockBytes) !== 0 ||
      iter.misalignment(PAGE_BYTES - 1, blockBytes - 1, "passed over") !== null;
    const sparesOverwrites = io.task.kernel.ext4PartialWrites === "unless-overwrite";
    const alone = isPartial && !(sparesOverwrites && extent === "written");
    return {
      mayBlock: alone || extent === null || (extent === "unwritten" && !sparesOverwrites),
      waitsForOthers: alone,
      waitsForItself: alone || grows,
    };
  },
};
