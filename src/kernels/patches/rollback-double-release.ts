import type { Patch } from "../patch-api.js";

export const rollbackDoubleRelease: Patch = {
  name: "rollback-double-release",
  summary: "rollback releases the pages but leaves them in the bio, which the multi-bio path then completes",
  kernels: ["4.19", "5.10", "5.15", "6.1", "6.6", "6.12", "6.18", "7.1"],
  onFault: "rollback",
  replace: () => ({
    rollBack(io, bio): void {
      bio.forEachSegment((pfn) => io.putPages(pfn, 1, bio.cleanup, "bio_iov_iter_get_all_pages"));
    },
  }),
};
