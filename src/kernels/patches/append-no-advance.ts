import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit 4977d121bc9b. */
export const appendNoAdvance: Patch = {
  name: "append-no-advance",
  summary: "when a zone append refuses a page, the iterator does not move past those it accepted",
  kernelRange: { from: "5.10", to: "6.12" },
  replace: (base) => ({
    refuseAppend(io, bio, iter, pages, addedBytes): void {
      base.refuseAppend(io, bio, iter, pages, addedBytes);
      iter.revert(addedBytes);
    },
  }),
};
