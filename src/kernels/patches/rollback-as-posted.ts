import type { Patch } from "../patch-api.js";

export const rollbackAsPosted: Patch = {
  name: "rollback-as-posted",
  summary: "the 2018 rollback: releases pages and restores the slot count, but not the size or the iterator",
  kernelRange: { from: "4.19" },
  onFault: "rollback",
  replace: () => ({
    rollBack(io, bio, _iter, start): void {
      bio.forEachSegment((pfn) => io.putPages(pfn, 1, bio.cleanup, "bio_iov_iter_get_all_pages"));
      bio.truncateVecs(start.vecCount);
    },
  }),
};
