import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit 9362dd1109f8. */
export const bvecArrayLeak: Patch = {
  name: "bvec-array-leak",
  summary: "the simple path returns without freeing its heap bvec array when pinning fails",
  replace: (base) => ({
    abandonBio(io, bio): void {
      if (io.path !== "simple") base.abandonBio(io, bio);
    },
  }),
};
