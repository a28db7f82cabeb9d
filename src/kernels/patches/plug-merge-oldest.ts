import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit 961296e89dc3. */
export const plugMergeOldest: Patch = {
  name: "plug-merge-oldest",
  summary: "a new bio is tried against the oldest plugged request, not the newest; loses merges, leaks nothing",
  kernelRange: { from: "6.1" },
  replace: () => ({
    plugCandidate: (): number => 0,
  }),
};
