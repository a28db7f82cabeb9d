import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit e97424fd4472. */
export const trimLeak: Patch = {
  name: "trim-leak",
  summary: "trimming a round to a whole block forgets the page that it drops",
  kernelRange: { from: "6.1", to: "6.12" },
  replace: () => ({
    trimRound(_io, _bio, iter, pages, keptBytes): void {
      iter.revert(pages.lengthBytes - keptBytes);
    },
  }),
};
