import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Extraction } from "../iter/extraction.js";
import type { Kiocb } from "../kiocb.js";
import type { Bio } from "./bio.js";
import { afterSamePageMerge } from "./give-back.js";

/** How the pages of one pin call become bvecs. */
export interface PageAdding {
  /** Whether two pieces of one page can become one bvec. */
  readonly mergesWithinPage: boolean;
  add(io: Kiocb, bio: Bio, extracted: Extraction): void;
}

/** Before multi-page bvecs, nothing merges on this path. */
export const ONE_BVEC_PER_PAGE: PageAdding = {
  mergesWithinPage: false,
  add(_io, bio, extracted): void {
    extracted.forEachPage((pfn, offsetBytes, lengthBytes) => bio.add(pfn, offsetBytes, lengthBytes));
  },
};

/** A contiguous run goes in as one piece, which gives the bvecs that adding it page by page would. */
export const MERGE_ADJACENT_PAGES: PageAdding = {
  mergesWithinPage: true,
  add(io, bio, { runs, offsetBytes, lengthBytes }): void {
    // Only the first run can start within a page, and so share that page with the last bvec.
    const pfn = runs.pfns[0];
    const firstBytes = Math.min(lengthBytes, runs.pages[0] * PAGE_BYTES - offsetBytes);
    const merge = bio.tryMerge(pfn, offsetBytes, firstBytes);
    if (merge === "none") bio.add(pfn, offsetBytes, firstBytes);
    if (firstBytes < lengthBytes) bio.addFollowingRuns(runs, lengthBytes - firstBytes);
    if (merge === "same-page") afterSamePageMerge(io, bio, pfn);
  },
};

/** Each run of following pages within one folio is a bvec, and no bvec is ever extended. */
export const ONE_BVEC_PER_FOLIO: PageAdding = {
  mergesWithinPage: false,
  add({ task: { space } }, bio, { runs, offsetBytes: firstOffsetBytes, lengthBytes }): void {
    let offsetBytes = firstOffsetBytes;
    let leftBytes = lengthBytes;
    for (let run = 0; leftBytes > 0; run++) {
      let pfn = runs.pfns[run];
      let endPfn = pfn + runs.pages[run];
      // A folio may be mapped in several pieces.
      while (run + 1 < runs.count && runs.pfns[run + 1] === endPfn) endPfn += runs.pages[++run];
      for (; pfn < endPfn && leftBytes > 0; offsetBytes = 0) {
        const folioPages = space.folioPages(pfn);
        const pages = Math.min(endPfn - pfn, folioPages - remainder(pfn, folioPages));
        const bvecBytes = Math.min(leftBytes, pages * PAGE_BYTES - offsetBytes);
        bio.add(pfn, offsetBytes, bvecBytes);
        leftBytes -= bvecBytes;
        pfn += pages;
      }
    }
  },
};
