import type { Patch } from "../patch-api.js";
import { alignDownLeak } from "./align-down-leak.js";
import { appendLeak } from "./append-leak.js";
import { appendNoAdvance } from "./append-no-advance.js";
import { bvecArrayLeak } from "./bvec-array-leak.js";
import { cloneReleases } from "./clone-releases.js";
import { folioReleaseLeak } from "./folio-release-leak.js";
import { lastErrorLost } from "./last-error-lost.js";
import { noRefRelease } from "./no-ref-release.js";
import { pinBvecPages } from "./pin-bvec-pages.js";
import { plugMergeOldest } from "./plug-merge-oldest.js";
import { putPinned } from "./put-pinned.js";
import { rollbackAsPosted } from "./rollback-as-posted.js";
import { rollbackDoubleRelease } from "./rollback-double-release.js";
import { samePageLeak } from "./same-page-leak.js";
import { trimLeak } from "./trim-leak.js";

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
