import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit 456918049560. */
export const samePageLeak: Patch = {
  name: "same-page-leak",
  summary: "two pieces of one page merge into one bvec, and both keep their hold",
  kernelRange: { from: "5.10", to: "6.18" },
  replace: () => ({
    samePageMerged(): void {},
  }),
};
