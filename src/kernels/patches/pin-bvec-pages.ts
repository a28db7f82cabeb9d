import type { Patch } from "../patch-api.js";

/** Proposed in 2022, and not merged. */
export const pinBvecPages: Patch = {
  name: "pin-bvec-pages",
  summary: "kernel pages are pinned with pin_user_page, so that every bio is released alike",
  kernelRange: { from: "5.10" },
  replace: (base) => ({
    fillBio(io, bio, iter): number {
      const error = base.fillBio(io, bio, iter);
      if (error === 0 && !iter.userBacked) {
        bio.forEachSegment((pfn) => io.pinUserPages(pfn, 1, "pin_user_page"));
        bio.cleanup = "pin";
      }
      return error;
    },
  }),
};
