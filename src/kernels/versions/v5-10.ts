import { MERGE_ADJACENT_PAGES } from "../../model/bio/add-pages.js";
import type { Kernel } from "../../model/kernel.js";
import { CARVE_BVECS } from "../../model/queue/segments/carve-bvecs.js";
import { V4_19 } from "./v4-19.js";

export const V5_10: Kernel = {
  ...V4_19,
  version: "5.10",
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
  ioUring: "blocking",
  pinnedAtFork: "copied",
  capRounding: "physical-block",
  onePageBio: "one-segment",
  plugsAbove: 2,
  zonedWrites: "bypass-the-plug",
};
