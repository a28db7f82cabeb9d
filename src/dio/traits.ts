import type { BlockTraits } from "../block/traits.js";
import type { Hold } from "../mm/folio.js";

/** One kernel version: how it differs above submit_bio, and below. */
export interface Kernel extends BlockTraits {
  version: string;
  /** Whether the model was held to recordings of this version, or only to a reading of its source. */
  evidence: "recordings" | "source";
  /** One pin call for each bio, or a loop over the iovecs. */
  fill: "one-iovec" | "loop";
  userHold: Hold;
  /** An allocated bio has 4, 16, 64, 128 or 256 slots, not just those asked for. */
  roundsSlots: boolean;
  /** When bytes past the last whole logical block are given back. */
  trim: "never" | "each-round" | "each-bio";
  /** Asynchronous I/O that fits one bio has a path of its own. */
  asyncOneBioPath: boolean;
  /** What a bio does with an ITER_BVEC. */
  kernelPages: "reference" | "copy" | "borrow";
  zoneAppend: "absent" | "limited-while-adding" | "checked-when-splitting";
  /** `nowait`: a first try that would block is undone and repeated by a worker. */
  ioUring: "absent" | "blocking" | "nowait";
  /** When a registered buffer gets one bvec and one pin for a whole folio. */
  registeredFolios: "never" | "single" | "uniform";
  /** io_submit and io_uring open a plug for more I/Os than this. */
  plugsAbove: number;
  /** Every write to a raw device opens a plug. */
  writePlugs: boolean;
  /** fork gives the child its own copy of a pinned page at once. */
  forkCopiesPinned: boolean;
  maxLogicalBlockBytes: number;
}

export const FAULT_POLICIES = ["partial", "rollback", "keep"] as const;

/** What filling a bio does when a round fails after others have added pages. */
export type FaultPolicy = (typeof FAULT_POLICIES)[number];
