import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit 961296e89dc3. */
export const plugMergeOldest: Patch = {
  name: "plug-merge-oldest",
  summary: "a new bio is tried against the oldest plugged request, not the newest; loses merges, leaks nothing",
  kernels: ["6.1", "6.6", "6.12", "6.18", "7.1"],
  replace: () => ({
    plugCandidate: (): number => 0,
  }),
};
