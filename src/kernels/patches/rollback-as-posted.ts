import type { Patch } from "../patch-api.js";

export const rollbackAsPosted: Patch = {
  name: "rollback-as-posted",
  summary: "the 2018 rollback: releases pages and restores the slot count, but not the size or the iterator",
  kernels: ["4.19", "5.10", "5.15", "6.1", "6.6", "6.12", "6.18", "7.1"],
  onFault: "rollback",
  replace: () => ({
    rollBack(io, bio, _iter, start): void {
      bio.forEachSegment((pfn) => io.putPages(pfn, 1, bio.cleanup, "bio_iov_iter_get_all_pages"));
      bio.truncateVecs(start.vecCount);
    },
  }),
};
