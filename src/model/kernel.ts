import type { PageAdding } from "./bio/add-pages.js";
import type { Hold } from "./mm/folio.js";
import type { SegmentCounting } from "./queue/split.js";

/** The parts of the model that recordings can vouch for, each apart from the others. */
export type Feature =
  | "raw-device"
  | "file"
  | "io_uring"
  | "splice"
  | "zone-append"
  | "registration"
  | "fork"
  | "nomerges"
  | "holes"
  | "allocation-faults";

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
}

/** One kernel version, as a named choice for each way in which versions differ. No step asks for its number. */
export interface Kernel {
  version: string;
  /** The features that were held to recordings of this version. The others rest on a reading of its source. */
  recorded: readonly Feature[];
  functions: FunctionNames;

  /** Where buffer addresses are checked, and against what. */
  alignment: "block-size" | "dma" | "dma-when-splitting";
  maxLogicalBlockBytes: number;
  /** The path of asynchronous I/O that fits one bio. */
  smallAsyncIo: "multi-bio-path" | "own-path";
  /** `nowait`: a first try that would block is undone and repeated by a worker. */
  ioUring: "absent" | "blocking" | "nowait";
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

  /** io_submit and io_uring open a plug for more I/Os than this. */
  plugsAbove: number;
  rawWrites: "open-a-plug" | "open-no-plug";
  zonedWrites: "use-the-plug" | "bypass-the-plug";
  /** Which plugged requests of its queue a bio is tried against. */
  plugMerge: "all" | "newest" | "newest-else-oldest";
  plugMaxRequests: number;
  plugMaxRequestsSeveralQueues: number;
  /** Whose size flushes the plug. */
  plugSizeTest: "newest" | "oldest";
}
