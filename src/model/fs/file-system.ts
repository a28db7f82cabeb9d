import type { Kiocb } from "../kiocb.js";
import type { Inode } from "./inode.js";

/** What a file does to an I/O that a raw device would not. */
export const FILE_EVENTS = {
  hole_read: "a hole or an unwritten extent is read as zeroes, with no bio",
  allocated: "a write needs new blocks",
  unwritten: "a write goes to an unwritten extent",
  zeroed: "the rest of a block that is written in part is zeroed, by a bio of its own",
  old_end_zeroed:
    "a write starts past the end, so the rest of the last block is zeroed in the page cache, which is left out",
  waited_for_others: "a write waits until the file's other I/O is complete, which flushes the plug",
  waited_for_itself: "an asynchronous write waits until it is complete, which flushes the plug",
  would_block: "the file system refuses io_uring's first try, since the write might block",
} as const;

export type FileEvent = keyof typeof FILE_EVENTS;

/** How a file system lets a write go ahead. */
export interface Turn {
  /** It allocates, takes the file's lock for itself or waits, so a try that may not block is refused. */
  mayBlock: boolean;
  /** inode_dio_wait. */
  waitsForOthers: boolean;
  /** IOMAP_DIO_FORCE_WAIT. */
  waitsForItself: boolean;
  /** xfs_zero_range, if it starts past the file's end. */
  zeroesOldEnd?: boolean;
}

/** The rules that a file system adds to iomap's. */
export interface FileSystem {
  /** null if it has failed the write. */
  turnOf(io: Kiocb, inode: Inode): Turn | null;
  /** The most that one mapping for a write covers, if it is not of written blocks. */
  readonly maxMappedBytes: Record<"hole" | "unwritten", number>;
}

/** The state of the one extent that holds all of a write, or null if it meets a hole or an extent's edge. */
export function extentHolding({ call, iter }: Kiocb, inode: Inode): "written" | "unwritten" | null {
  const { state, lengthBytes } = inode.mapAt(call.offsetBytes, iter.countBytes);
  return state === "hole" || lengthBytes < iter.countBytes ? null : state;
}
