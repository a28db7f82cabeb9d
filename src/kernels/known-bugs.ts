import type { Exit } from "../model/exits.js";
import type { Patch } from "./patch-api.js";
import { alignDownLeak } from "./patches/align-down-leak.js";
import { appendLeak } from "./patches/append-leak.js";
import { bvecArrayLeak } from "./patches/bvec-array-leak.js";
import { folioReleaseLeak } from "./patches/folio-release-leak.js";
import { lastErrorLost } from "./patches/last-error-lost.js";
import { plugMergeOldest } from "./patches/plug-merge-oldest.js";
import { samePageLeak } from "./patches/same-page-leak.js";

/** A bug that released kernels have. */
export interface KnownBug {
  patch: Patch;
  /** From the first release that has it, up to the first that has the fix. Series between the two never got one. */
  spans: [first: string, fixed: string][];
  /** Releases in which a reference run or the source shows it, of series that are still maintained and may yet get the fix. */
  seenIn?: string[];
  /** What it takes to show: an exit path, or a buffer that starts within a page. null if it breaks no invariant. */
  needs: Exit | "unaligned-buffer" | null;
}

/**
 * As of December 2026. The ends in 4.19, 5.10, 6.1, 6.12 and 7.3 were read in change logs and review mails. Most of the
 * others are the releases of the same days, from memory.
 */
export const KNOWN_BUGS: readonly KnownBug[] = [
  {
    patch: bvecArrayLeak,
    spans: [
      ["4.10.0", "4.14.60"],
      ["4.15.0", "4.17.12"],
    ],
    needs: "simple-fill-failed",
  },
  {
    patch: lastErrorLost,
    spans: [
      ["4.10.0", "4.14.112"],
      ["4.15.0", "4.19.35"],
      ["4.20.0", "5.0.8"],
    ],
    needs: "device-error",
  },
  { patch: samePageLeak, spans: [["5.1.0", "5.2.0"]], needs: "same-page-merge" },
  {
    patch: appendLeak,
    spans: [
      ["5.8.0", "5.10.65"],
      ["5.11.0", "5.13.17"],
      ["5.14.0", "5.14.4"],
    ],
    needs: "append-refused",
  },
  {
    patch: folioReleaseLeak,
    spans: [
      ["6.1.75", "6.1.84"],
      ["6.6.14", "6.6.24"],
      ["6.7.2", "6.7.12"],
      ["6.8.0", "6.8.3"],
    ],
    needs: "unaligned-buffer",
  },
  {
    patch: plugMergeOldest,
    spans: [
      ["6.12.25", "6.12.35"],
      ["6.13.0", "6.15.4"],
    ],
    needs: null,
  },
  { patch: alignDownLeak, spans: [["6.18.0", "7.3.6"]], seenIn: ["6.18.9", "7.1.5"], needs: "align-down" },
];
