import type { Patch } from "../dio/patch-api.js";
import { alignDownLeak } from "./patches/align-down-leak.js";
import { appendLeak } from "./patches/append-leak.js";
import { appendNoAdvance } from "./patches/append-no-advance.js";
import { bvecArrayLeak } from "./patches/bvec-array-leak.js";
import { cloneReleases } from "./patches/clone-releases.js";
import { folioReleaseLeak } from "./patches/folio-release-leak.js";
import { lastErrorLost } from "./patches/last-error-lost.js";
import { noRefRelease } from "./patches/no-ref-release.js";
import { pinBvecPages } from "./patches/pin-bvec-pages.js";
import { plugMergeOldest } from "./patches/plug-merge-oldest.js";
import { putPinned } from "./patches/put-pinned.js";
import { rollbackAsPosted } from "./patches/rollback-as-posted.js";
import { rollbackDoubleRelease } from "./patches/rollback-double-release.js";
import { samePageLeak } from "./patches/same-page-leak.js";
import { trimLeak } from "./patches/trim-leak.js";

export const BUILT_IN_PATCHES: readonly Patch[] = [
  rollbackAsPosted,
  rollbackDoubleRelease,
  bvecArrayLeak,
  samePageLeak,
  noRefRelease,
  lastErrorLost,
  appendNoAdvance,
  appendLeak,
  trimLeak,
  folioReleaseLeak,
  plugMergeOldest,
  alignDownLeak,
  pinBvecPages,
  putPinned,
  cloneReleases,
];
