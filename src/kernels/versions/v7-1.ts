import { ONE_BVEC_PER_FOLIO } from "../../model/bio/add-pages.js";
import type { Kernel } from "../../model/kernel.js";
import { CHECKED_BASICS } from "./checked.js";
import { V6_18 } from "./v6-18.js";

export const V7_1: Kernel = {
  ...V6_18,
  version: "7.1",
  recorded: [...CHECKED_BASICS, "ext4"],
  functions: {
    ...V6_18.functions,
    iomapPath: "iomap_dio_bio_iter_one",
    fillRound: "iov_iter_extract_bvecs",
    addPage: "iov_iter_extract_bvecs",
    addBvec: "iov_iter_extract_bvecs",
  },
  pageAdding: ONE_BVEC_PER_FOLIO,
  nvmeVirtBoundary: "unless-sgls",
};
