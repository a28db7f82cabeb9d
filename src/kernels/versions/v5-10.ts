import { MERGE_ADJACENT_PAGES } from "../../model/bio/add-pages.js";
import type { Kernel } from "../../model/kernel.js";
import { CARVE_BVECS } from "../../model/queue/segments/carve-bvecs.js";
import { CHECKED_IN_FULL } from "./checked.js";
import { V4_19 } from "./v4-19.js";

export const V5_10: Kernel = {
  ...V4_19,
  version: "5.10",
  recorded: CHECKED_IN_FULL,
  functions: {
    ...V4_19.functions,
    takeKernelPages: "__bio_iov_bvec_add_pages",
    addBvec: "__bio_add_page",
    checkLimits: "__blk_queue_split",
    releasePages: "bio_release_pages",
  },
  pageAdding: MERGE_ADJACENT_PAGES,
  segmentCounting: CARVE_BVECS,
  kernelPages: "copy",
  zoneAppend: "limited-while-adding",
  ioUring: "never-undone",
  nowaitStacks: ["partition", "linear"],
  pinnedAtFork: "copied",
  capRounding: "physical-block",
  onePageBio: "one-segment",
  aioPlugsAbove: 2,
  uringPlugsAbove: 1,
  plugMaxRequests: 32,
  plugMaxRequestsSeveralQueues: 64,
  zonedWrites: "bypass-the-plug",
  ext4DirectIo: "iomap",
  tailZeroing: "new-blocks-and-past-the-end",
  stripeCap: "chunk-and-max-sectors",
};
