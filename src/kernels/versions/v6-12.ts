import type { Kernel } from "../../model/kernel.js";
import { CHECKED_IN_FULL } from "./checked.js";
import { V6_6 } from "./v6-6.js";

export const V6_12: Kernel = {
  ...V6_6,
  version: "6.12",
  recorded: CHECKED_IN_FULL,
  functions: {
    ...V6_6.functions,
    importBuffer: "import_ubuf",
    addPage: "bio_iov_add_folio",
    addAppendPage: "bio_add_hw_folio",
    coalesceRegistered: "io_try_coalesce_buffer",
  },
  registeredFolios: "uniform",
  plugMerge: "newest-else-oldest",
  plugSizeTest: "oldest",
  zonedWrites: "use-the-plug",
};
