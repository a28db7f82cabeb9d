import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit 456918049560. */
export const samePageLeak: Patch = {
  name: "same-page-leak",
  summary: "two pieces of one page merge into one bvec, and both keep their hold",
  kernels: ["5.10", "5.15", "6.1", "6.6", "6.12", "6.18"],
  replace: () => ({
    samePageMerged(): void {},
  }),
};
