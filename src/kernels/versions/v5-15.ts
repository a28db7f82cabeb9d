import type { Kernel } from "../../model/kernel.js";
import { CHECKED_BASICS } from "./checked.js";
import { V5_10 } from "./v5-10.js";

export const V5_15: Kernel = {
  ...V5_10,
  version: "5.15",
  recorded: CHECKED_BASICS,
  functions: {
    ...V5_10.functions,
    iomapPath: "iomap_dio_bio_iter",
    takeKernelPages: "bio_iov_bvec_set",
    addPage: "bio_iov_add_page",
    bufferedRead: "filemap_read",
  },
  slots: "slab-sizes",
  kernelPages: "borrow",
  ioUring: "second-bio",
  nowaitStacks: [...V5_10.nowaitStacks, "striped"],
  holeFault: "EFAULT",
  xfsPartialWrites: "unless-overwrite",
  raid0Split: "back-first",
};
