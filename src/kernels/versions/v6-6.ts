import type { Kernel } from "../../model/kernel.js";
import { CHECKED_BASICS } from "./checked.js";
import { V6_1 } from "./v6-1.js";

export const V6_6: Kernel = {
  ...V6_1,
  version: "6.6",
  recorded: CHECKED_BASICS,
  functions: {
    ...V6_1.functions,
    takeUserPages: "pin_user_pages_fast",
    mergePage: "bvec_try_merge_page",
    bufferedWrite: "iomap_file_buffered_write",
  },
  userHold: "pin",
  registeredFolios: "single",
  rawWrites: "open-no-plug",
  ext4PartialWrites: "unless-overwrite",
};
