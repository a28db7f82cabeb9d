import type { Patch } from "../patch-api.js";

/** Fixed in Linux commit b91a661514f3. */
export const alignDownLeak: Patch = {
  name: "align-down-leak",
  summary: "trimming the bio unpins one page of each bvec that it drops, and none of one that it shortens",
  kernelRange: { from: "6.18" },
  replace: () => ({
    alignDown(io, bio, iter, excessBytes): void {
      iter.revert(excessBytes);
      bio.sizeBytes -= excessBytes;
      for (let leftBytes = excessBytes; leftBytes > 0; ) {
        const { pfn, lengthBytes } = bio.bvec(bio.vecCount - 1);
        if (lengthBytes > leftBytes) {
          bio.truncateVecs(bio.vecCount, lengthBytes - leftBytes);
        } else {
          io.putPages(pfn, 1, bio.cleanup, "bio_iov_iter_align_down");
          bio.truncateVecs(bio.vecCount - 1);
        }
        leftBytes -= lengthBytes;
      }
    },
  }),
};
