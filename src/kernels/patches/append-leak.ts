import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit d9cf3bd53184. */
export const appendLeak: Patch = {
  name: "append-leak",
  summary: "a zone append forgets the pages that it refuses",
  kernels: ["5.10", "5.15", "6.1", "6.6", "6.12"],
  replace: () => ({
    refuseAppend(_io, _bio, iter, pages, addedBytes): void {
      iter.revert(pages.lengthBytes - addedBytes);
    },
  }),
};
