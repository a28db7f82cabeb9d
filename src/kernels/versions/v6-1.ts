import type { Kernel } from "../../model/kernel.js";
import { CHECKED_IN_FULL } from "./checked.js";
import { V5_15 } from "./v5-15.js";

export const V6_1: Kernel = {
  ...V5_15,
  version: "6.1",
  recorded: CHECKED_IN_FULL,
  functions: {
    ...V5_15.functions,
    importBuffer: "iov_iter_ubuf",
    checkLimits: "__bio_split_to_limits",
    split: "bio_split_rw",
    dmSplit: "dm_split_and_process_bio",
    pinRegistered: "io_pin_pages",
  },
  trim: "each-round",
  alignment: "dma",
  smallAsyncIo: "own-path",
  ioUring: "second-bio-or-split",
  nowaitStacks: [...V5_15.nowaitStacks, "raid0"],
  uringPlugsAbove: 2,
  plugMerge: "newest",
};
