import type { Kernel } from "../../model/kernel.js";
import { V4_17 } from "./v4-17.js";

export const V4_19: Kernel = {
  ...V4_17,
  version: "4.19",
  functions: {
    ...V4_17.functions,
    iomapPath: "iomap_dio_bio_actor",
    fillRound: "__bio_iov_iter_get_pages",
    addPage: "__bio_iov_iter_get_pages",
    addBvec: "__bio_iov_iter_get_pages",
  },
  fill: "loop",
  chunkCap: "edge-and-max-sectors",
};
