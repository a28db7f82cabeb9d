import type { Patch } from "../patch-api.js";

const PAGE_BYTES = 4096;

/** Fixed in Linux commit 38b43539d64b. */
export const folioReleaseLeak: Patch = {
  name: "folio-release-leak",
  summary: "completion counts a folio's pages from the length alone, ignoring where it starts",
  kernelRange: { from: "6.1" },
  replace: () => ({
    releasePages(io, bio): void {
      bio.forEachFolio((headPfn, offsetBytes, lengthBytes) => {
        const firstPfn = headPfn + Math.floor(offsetBytes / PAGE_BYTES);
        io.putPages(firstPfn, Math.ceil(lengthBytes / PAGE_BYTES), bio.cleanup, "bio_release_pages");
      });
    },
  }),
};
