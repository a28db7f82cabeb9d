import { KIB } from "../../base/units.js";
import type { Kernel } from "../../model/kernel.js";
import { V6_12 } from "./v6-12.js";

export const V6_18: Kernel = {
  ...V6_12,
  version: "6.18",
  functions: {
    ...V6_12.functions,
    addPage: "__bio_iov_iter_get_pages",
    coalesceRegistered: "io_coalesce_buffer",
  },
  trim: "each-bio",
  alignment: "dma-when-splitting",
  zoneAppend: "checked-when-splitting",
  maxLogicalBlockBytes: 64 * KIB,
  lateRefusal: "retried",
  raid0Split: "by-limits",
};
