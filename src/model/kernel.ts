import type { PageAdding } from "./bio/add-pages.js";
import type { StackKind } from "./devices/stack-map.js";
import type { Hold } from "./mm/folio.js";
import type { SegmentCounting } from "./queue/split.js";

/** The parts of the model that reference runs can check, each separately. */
export const FEATURES = [
  "raw-device",
  "io_uring",
  "splice",
  "xfs",
  "ext4",
  "holes",
  "unwritten",
  "allocation",
  "partition",
  "linear",
  "striped",
  "raid0",
  "zone-append",
  "registration",
  "fork",
  "nomerges",
  "allocation-faults",
] as const;

export type Feature = (typeof FEATURES)[number];

/** What a version calls the function that does each job. */
export interface FunctionNames {
  importBuffer: string;
  importIovecs: string;
  importPipe: string;
  importRegistered: string;
  deviceEntry: string;
  fileEntry: string;
  simplePath: string;
  asyncPath: string;
  multiBioPath: string;
  iomapPath: string;
  appendPath: string;
  fillBio: string;
  fillRound: string;
  takeUserPages: string;
  takeKernelPages: string;
  mergePage: string;
  addPage: string;
  addBvec: string;
  addAppendPage: string;
  alignDown: string;
  submitBio: string;
  checkLimits: string;
  split: string;
  plugMerge: string;
  schedulerMerge: string;
  startRequest: string;
  endRequest: string;
  endBio: string;
  releasePages: string;
  pinRegistered: string;
  coalesceRegistered: string;
  unpinRegistered: string;
  retryInWorker: string;
  bufferedRead: string;
  bufferedWrite: string;
  zeroBlock: string;
  remapPartition: string;
  dmSplit: string;
  raid0Split: string;
}

/** One kernel version, as a named choice for each way in which versions differ. No step asks for its number. */
export interface Kernel {
  version: string;
  /** The features that were checked against reference runs of this version. The others are modelled from its source. */
  recorded: readonly Feature[];
  functions: FunctionNames;

  /** Where buffer addresses are checked, and against what. Only `dma` looks at those of empty iovecs. */
  alignment: "block-size" | "dma" | "dma-when-splitting";
  maxLogicalBlockBytes: number;
  /** The path of asynchronous I/O that fits one bio. */
  smallAsyncIo: "multi-bio-path" | "own-path";
  /** What makes io_uring undo its first try on a raw device, and leave the I/O to a worker. */
  ioUring: "absent" | "never-undone" | "second-bio" | "second-bio-or-split";
  /** The layers through which io_uring makes a first try at all. */
  nowaitStacks: readonly StackKind[];
  /** What becomes of a first try that was refused in part, while the rest went to a disk. */
  lateRefusal: "returned" | "retried";
  zoneAppend: "absent" | "limited-while-adding" | "checked-when-splitting";

  /** `slab-sizes`: an allocated bio has 4, 16, 64, 128 or 256 slots. */
  slots: "as-asked" | "slab-sizes";
  /** One pin call for each bio, or a loop over the iovecs. */
  fill: "one-iovec" | "loop";
  pageAdding: PageAdding;
  /** When bytes past the last whole logical block are given back. */
  trim: "never" | "each-round" | "each-bio";

  userHold: Hold;
  /** What a bio does with an ITER_BVEC. */
  kernelPages: "reference" | "copy" | "borrow";
  /** When a registered buffer gets one bvec and one pin for a whole folio. */
  registeredFolios: "never" | "single" | "uniform";
  /** What the child of a fork gets of a pinned page. */
  pinnedAtFork: "shared" | "copied";

  segmentCounting: SegmentCounting;
  /** What caps a request's size when `chunk_sectors` is set. */
  chunkCap: "edge-alone" | "edge-and-max-sectors";
  /** What that cap is rounded down to. */
  capRounding: "logical-block" | "physical-block";
  /** A bio of one bvec within one page. */
  onePageBio: "walked" | "one-segment";

  /** io_submit opens a plug for more I/Os than this. */
  aioPlugsAbove: number;
  uringPlugsAbove: number;
  rawWrites: "open-a-plug" | "open-no-plug";
  zonedWrites: "use-the-plug" | "bypass-the-plug";
  /** Which plugged requests of its queue a bio is tried against. */
  plugMerge: "all" | "newest" | "newest-else-oldest";
  plugMaxRequests: number;
  plugMaxRequestsSeveralQueues: number;
  /** Whose size flushes the plug. */
  plugSizeTest: "newest" | "oldest";

  /** `own-code` is fs/direct-io.c, which is not modelled. */
  ext4DirectIo: "own-code" | "iomap";
  /**
   * Which writes that are not in whole file system blocks run alone. `unless-overwrite` spares those within one
   * written extent.
   */
  ext4PartialWrites: "alone" | "unless-overwrite";
  xfsPartialWrites: "alone" | "unless-overwrite";
  /** In which new blocks iomap zeroes the part after a write. */
  tailZeroing: "new-blocks" | "new-blocks-and-past-the-end";
  /** What a read gives if it meets a bad page while it clears the buffer for a hole. */
  holeFault: "short" | "EFAULT";

  /** What caps a piece of dm-stripe. */
  stripeCap: "chunk-alone" | "chunk-and-max-sectors";
  /** Which side of a chunk edge md RAID 0 sends first. `by-limits`: its queue has chunk_sectors, so bios are split there. */
  raid0Split: "front-first" | "back-first" | "by-limits";
  /** Whether an NVMe disk has a virt boundary. */
  nvmeVirtBoundary: "always" | "unless-sgls";
}
