import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit a89afe58f1a7. */
export const lastErrorLost: Patch = {
  name: "last-error-lost",
  summary: "the multi-bio path forgets the error of the last bio to finish",
  replace: (base) => ({
    recordStatus(io, bio, isLast): void {
      // The first bio holds the shared state, so its status is read whenever it ends.
      if (io.path !== "loop" || !isLast || bio === io.firstBio) base.recordStatus(io, bio, isLast);
    },
  }),
};
