import type { Kernel } from "../../model/kernel.js";
import { V5_15 } from "./v5-15.js";

export const V6_1: Kernel = {
  ...V5_15,
  version: "6.1",
  recorded: ["raw-device", "file", "io_uring", "splice"],
  functions: {
    ...V5_15.functions,
    importBuffer: "iov_iter_ubuf",
    checkLimits: "__bio_split_to_limits",
    split: "bio_split_rw",
    pinRegistered: "io_pin_pages",
  },
  trim: "each-round",
  alignment: "dma",
  smallAsyncIo: "own-path",
  ioUring: "nowait",
  plugMerge: "newest",
};
