import type { Patch } from "../patch-api.js";

export const rollbackDoubleRelease: Patch = {
  name: "rollback-double-release",
  summary: "rollback releases the pages but leaves them in the bio, which the multi-bio path then completes",
  kernelRange: { from: "4.19" },
  onFault: "rollback",
  replace: () => ({
    rollBack(io, bio): void {
      bio.forEachSegment((pfn) => io.putPages(pfn, 1, bio.cleanup, "bio_iov_iter_get_all_pages"));
    },
  }),
};
