import { PAGE_BYTES } from "../../base/units.js";
import { ONE_BVEC_PER_PAGE } from "../../model/bio/add-pages.js";
import type { Kernel } from "../../model/kernel.js";
import { JOIN_PAGES } from "../../model/queue/segments/join-pages.js";
import { FUNCTION_NAMES } from "../function-names.js";

/** The oldest version, which makes every choice. Each later one says what it changes. */
export const V4_17: Kernel = {
  version: "4.17",
  recorded: [],
  functions: FUNCTION_NAMES,

  alignment: "block-size",
  maxLogicalBlockBytes: PAGE_BYTES,
  smallAsyncIo: "multi-bio-path",
  ioUring: "absent",
  nowaitStacks: [],
  lateRefusal: "returned",
  zoneAppend: "absent",

  slots: "as-asked",
  fill: "one-iovec",
  pageAdding: ONE_BVEC_PER_PAGE,
  trim: "never",

  userHold: "ref",
  kernelPages: "reference",
  registeredFolios: "never",
  pinnedAtFork: "shared",

  segmentCounting: JOIN_PAGES,
  chunkCap: "edge-alone",
  capRounding: "logical-block",
  onePageBio: "walked",

  aioPlugsAbove: 0,
  uringPlugsAbove: 0,
  rawWrites: "open-a-plug",
  zonedWrites: "use-the-plug",
  plugMerge: "all",
  plugMaxRequests: 16,
  plugMaxRequestsSeveralQueues: 16,
  plugSizeTest: "newest",

  ext4DirectIo: "own-code",
  ext4PartialWrites: "alone",
  xfsPartialWrites: "alone",
  tailZeroing: "new-blocks",
  holeFault: "short",

  stripeCap: "chunk-alone",
  raid0Split: "front-first",
  nvmeVirtBoundary: "always",
};
