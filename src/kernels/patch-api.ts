/** The whole of what a patch can see and do. The built-in patches use nothing else. See docs/patches.md. */

/** A plain reference, a pin, or neither. */
export type PageHold = "ref" | "pin" | "none";

interface PatchBvec {
  pfn: number;
  offsetBytes: number;
  lengthBytes: number;
}

type PatchVisitor = (pfn: number, offsetBytes: number, lengthBytes: number) => void;

export interface PatchBio {
  /** bi_iter.bi_size. */
  sizeBytes: number;
  /** What completion must release: BIO_PAGE_PINNED, a reference, or BIO_NO_PAGE_REF. */
  cleanup: PageHold;
  readonly vecCount: number;
  readonly maxVecs: number;
  /** 0, or a negative errno. */
  readonly status: number;
  /** For the front part of a split, the bio that owns the pages. */
  readonly parent: PatchBio | null;
  isFull(): boolean;
  bvec(index: number): PatchBvec;
  /** Extends the last bvec if the piece starts at its physical end. */
  tryMerge(pfn: number, offsetBytes: number, lengthBytes: number): "none" | "same-page" | "next-page";
  /** Takes a new slot. On a full or cloned bio it warns and returns false. */
  add(pfn: number, offsetBytes: number, lengthBytes: number): boolean;
  /** bio_add_page: `tryMerge`, or else `add` if there is room. */
  addPage(pfn: number, offsetBytes: number, lengthBytes: number): boolean;
  /** Keeps the first `vecCount` bvecs, and may shorten the last. Neither `sizeBytes` nor any hold changes. */
  truncateVecs(vecCount: number, lastLengthBytes?: number): void;
  forEachBvec(visit: PatchVisitor): void;
  /** One page at a time. */
  forEachSegment(visit: PatchVisitor): void;
  /** One folio at a time: its first frame, and the offset within it. */
  forEachFolio(visit: PatchVisitor): void;
}

export interface PatchIter {
  readonly kind: "ubuf" | "iovec" | "bvec" | "kvec";
  readonly userBacked: boolean;
  readonly countBytes: number;
  advance(bytes: number): void;
  revert(bytes: number): void;
}

/** The pages of one pin call. */
export interface PatchPages {
  /** Where the data starts in the first page. */
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  readonly pageCount: number;
  /** Visits, as contiguous runs, the pages that the first `keptBytes` do not reach. With 0, that is all of them. */
  forEachRunAfter(keptBytes: number, visit: (pfn: number, pages: number) => void): void;
}

/** A bio as it was before a fill began. */
export interface FillStart {
  vecCount: number;
  sizeBytes: number;
  lastLengthBytes: number;
  iterCountBytes: number;
}

/** One read, write or append. */
export interface PatchIo {
  readonly kernelVersion: string;
  readonly logicalBlockBytes: number;
  readonly op: "read" | "write" | "append";
  /** `loop` is the multi-bio path, __blkdev_direct_IO. */
  readonly path: "simple" | "async" | "loop" | "iomap" | "append";
  /** The steps in force, with all patches applied. */
  readonly steps: Steps;
  /** The pages of the latest `extractPages`. */
  readonly pages: PatchPages;
  /** The bio that the I/O's shared state lives in. */
  readonly firstBio: PatchBio | null;
  /** The error that completion has recorded for the caller: 0, or a negative errno. */
  status: number;
  /** iov_iter_extract_pages: takes up to `mostPages` of the current buffer and advances. Returns bytes, or an errno. */
  extractPages(iter: PatchIter, mostPages: number): number;
  /** put_page or unpin_user_page on each of `pages` adjacent frames. `site` names the place in reports. */
  putPages(pfn: number, pages: number, hold: PageHold, site: string): void;
  /** get_page on pages that are already held. */
  getPages(pfn: number, pages: number, site: string): void;
  /** pin_user_page on pages that are already held. Warns on an anonymous page, or one whose count is 0. */
  pinUserPages(pfn: number, pages: number, site: string): void;
  folioPages(pfn: number): number;
}

/** The replaceable steps of the pipeline. A step that returns a number returns 0, or a negative errno. */
export interface Steps {
  /** bio_iov_iter_get_pages: rounds until the bio is full or the iterator empty, then the --on-fault policy. */
  fillBio(io: PatchIo, bio: PatchBio, iter: PatchIter): number;
  /** __bio_iov_iter_get_pages: pins pages of one buffer, trims and adds them. */
  fillRound(io: PatchIo, bio: PatchBio, iter: PatchIter): number;
  /** Gives back what a round pinned beyond its last whole block: moves the iterator back, releases unused pages. */
  trimRound(io: PatchIo, bio: PatchBio, iter: PatchIter, pages: PatchPages, keptBytes: number): void;
  /** The same, after a zone append refused a page. */
  refuseAppend(io: PatchIo, bio: PatchBio, iter: PatchIter, pages: PatchPages, addedBytes: number): void;
  /** Releases the extra hold after two pieces of one page became one bvec. */
  samePageMerged(io: PatchIo, bio: PatchBio, pfn: number): void;
  /** Undoes a whole fill, under `--on-fault rollback`. */
  rollBack(io: PatchIo, bio: PatchBio, iter: PatchIter, start: FillStart): void;
  /** bio_iov_iter_align_down: trims `excessBytes` off the filled bio and the iterator, and releases their pages. */
  alignDown(io: PatchIo, bio: PatchBio, iter: PatchIter, excessBytes: number): void;
  /** What the caller does with a bio whose fill failed: the multi-bio path completes it, the others free it. */
  abandonBio(io: PatchIo, bio: PatchBio): void;
  /** bio_release_pages: one release for each page that each bvec spans. */
  releasePages(io: PatchIo, bio: PatchBio): void;
  /** Copies a completed bio's error to `io.status`. `isLast`: no other bio of the I/O is still in flight. */
  recordStatus(io: PatchIo, bio: PatchBio, isLast: boolean): void;
  /** The front part of a split has completed. It owns nothing, so there is nothing to do. */
  endClone(io: PatchIo, clone: PatchBio): void;
  /** blk_attempt_plug_merge: which plugged request, from 0 for the oldest, a new bio is tried against. */
  plugCandidate(pluggedRequests: number): number;
}

/** A change to the kernel. A patch file's default export is one of these. */
export interface Patch {
  name: string;
  summary?: string;
  /** The versions that the patch applies to. All, if absent. */
  kernels?: readonly string[];
  /** The same as a range, such as `{ from: "6.1" }`. Both ends are included. With `kernels` too, a version must be in both. */
  kernelRange?: { from?: string; to?: string };
  /** The --on-fault policy that it implies. */
  onFault?: "partial" | "rollback" | "keep";
  /** Returns the steps to replace. `base` holds the steps as they were, for a replacement to call. */
  replace(base: Steps): Partial<Steps>;
}

/** Returns its argument, with types for editors. */
export function definePatch(patch: Patch): Patch {
  return patch;
}
