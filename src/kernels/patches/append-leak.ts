import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit d9cf3bd53184. */
export const appendLeak: Patch = {
  name: "append-leak",
  summary: "a zone append forgets the pages that it refuses",
  kernelRange: { from: "5.10", to: "6.12" },
  replace: () => ({
    refuseAppend(_io, _bio, iter, pages, addedBytes): void {
      iter.revert(pages.lengthBytes - addedBytes);
    },
  }),
};
