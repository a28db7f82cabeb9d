import type { Patch } from "../patch-api.js";

export const cloneReleases: Patch = {
  name: "clone-releases",
  summary: "made up: the front part of a split releases its pages too",
  replace: () => ({
    endClone(io, clone): void {
      const hold = clone.parent?.cleanup ?? "none";
      clone.forEachSegment((pfn) => io.putPages(pfn, 1, hold, "bio_chain_endio"));
    },
  }),
};
