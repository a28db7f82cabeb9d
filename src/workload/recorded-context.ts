import type { Note } from "./notes.js";

/** A block device of a recorded machine, with what is on it. */
export interface RecordedDisk {
  name: string;
  /** Equal for disks of which the same was learnt. */
  key: string;
  /** `none` if the rows go to the raw device. */
  fileSystem: string;
  fileBlockBytes: number | null;
  /** The keys of a device file. null if sysfs showed no disk. */
  description: Record<string, unknown> | null;
  /** How far max_sectors_kb can be raised. */
  maxHardwareKib: number | null;
  /** What had to be assumed of it. */
  notes: Note[];
}

/** Part of a file. `new`: it was a hole, and the I/O put it there. */
export interface RecordedExtent {
  state: "written" | "unwritten" | "new" | "hole";
  offsetBytes: number;
  lengthBytes: number;
  deviceOffsetBytes: number;
}

/** Pages of a buffer that follow one another. With a `pfn`, so do their frames. */
export interface RecordedPages {
  vpn: number;
  pages: number;
  pfn: number | null;
  isHuge: boolean;
}

/** The machine as one recorded I/O found it. It never changes, so copies of a row share it. */
export interface RecordedContext {
  readonly disk: RecordedDisk;
  /** Of its file. null if that is not known. */
  readonly sizeBytes: number | null;
  /** In order, over the blocks that it touches. Empty if they are not known. */
  readonly extents: readonly RecordedExtent[];
  readonly pages: readonly RecordedPages[];
  /** The last two as their cells had them. */
  readonly cells: readonly [extents: string, frames: string];
}

/** No real frame number reaches this. */
export const FRAME_LIMIT = 68719476736;
