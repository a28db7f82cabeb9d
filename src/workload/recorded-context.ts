import type { Note } from "./notes.js";

/** A block device of a recorded machine, with what is on it. */
export interface RecordedDisk {
  name: string;
  /** Equal for disks with the same recorded properties. */
  key: string;
  /** `none` if the rows go to the raw device. */
  fileSystem: string;
  fileBlockBytes: number | null;
  /** The keys of a device file. null if sysfs showed no disk. */
  description: Record<string, unknown> | null;
  /** How far max_sectors_kb can be raised. */
  maxHardwareKib: number | null;
  /** What had to be assumed about the disk. */
  notes: Note[];
}

/** Part of a file. `new`: it was a hole, and the I/O put it there. */
export interface RecordedExtent {
  state: "written" | "unwritten" | "new" | "hole";
  offsetBytes: number;
  lengthBytes: number;
  deviceOffsetBytes: number;
}

/** Consecutive pages of a buffer. With a `pfn`, their frames are consecutive too. */
export interface RecordedPages {
  vpn: number;
  pages: number;
  pfn: number | null;
  isHuge: boolean;
}

/** The machine as one recorded I/O found it. Immutable, so copies of a row share it. */
export interface RecordedContext {
  readonly disk: RecordedDisk;
  /** The file's size, or null if unknown. */
  readonly sizeBytes: number | null;
  /** The extents that the I/O touches, in order. Empty if unknown. */
  readonly extents: readonly RecordedExtent[];
  readonly pages: readonly RecordedPages[];
  /** The CSV cells that `extents` and `pages` were parsed from. */
  readonly cells: readonly [extents: string, frames: string];
}

/** No real frame number reaches this. */
export const FRAME_LIMIT = 68719476736;
