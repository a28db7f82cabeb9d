import { PAGE_BYTES, pagesSpanned, remainder } from "../base/units.js";
import type { Cleanup } from "../iter/extraction.js";
import { VecTable } from "../iter/vec-table.js";
import type { PageRuns } from "../mm/page-runs.js";
import { type Bvec, continues } from "./bvec.js";

export const BIO_MAX_VECS = 256;

export type BioOp = "read" | "write" | "append";

export const REQ_FUA = 1;
export const REQ_PREFLUSH = 2;
export const REQ_NOMERGE = 4;
export const REQ_NOWAIT = 8;

/** Why the block layer failed a bio without sending it. */
export type BioRefusal = "would-block" | "address" | "unsplittable";

export type PageMerge = "none" | "same-page" | "next-page";

export type PieceVisitor = (pfn: number, offsetBytes: number, lengthBytes: number) => void;

/** The I/O that a bio belongs to, as the block layer sees it. */
export interface BioOwner {
  readonly line: number;
  /** Pieces sent so far: each bio counts once, and once more for each split. */
  pieces: number;
  folioPages(pfn: number): number;
  warn(site: string, message: string): void;
  /** Whether an injected device fault hits that piece. */
  failsPiece(piece: number): boolean;
  deviceFailed(): void;
  bioRefused(reason: BioRefusal): void;
  cloneEnded(clone: Bio): void;
  bioEnded(bio: Bio): void;
}

/** struct bio. Instances are pooled, so `init` sets every field. */
export class Bio {
  owner!: BioOwner;
  op: BioOp = "read";
  flags = 0;
  device = 0;
  /** 0, or a negative errno. */
  status = 0;
  cleanup: Cleanup = "none";

  private readonly ownVecs = new VecTable();
  /** A clone shares its parent's. */
  vecs = this.ownVecs;
  maxVecs = 0;
  /** BIO_CLONED: the bvec array is someone else's, so nothing may be added. */
  cloned = false;

  // bi_iter. A split moves it forward; the bvecs stay as they are.
  startBytes = 0;
  sizeBytes = 0;
  index = 0;
  doneBytes = 0;

  parent: Bio | null = null;
  /** Completions still to come: its own, and one for each clone. */
  remaining = 1;
  /** The next bio of the same request. */
  next: Bio | null = null;
  piece = 0;
  pageMerges = 0;
  samePageMerges = 0;
  /** bi_seg_front_size and bi_seg_back_size, which only single-page kernels keep. */
  frontSegmentBytes = 0;
  backSegmentBytes = 0;

  init(owner: BioOwner, op: BioOp, maxVecs: number): void {
    this.owner = owner;
    this.op = op;
    this.flags = 0;
    this.status = 0;
    this.cleanup = "none";
    this.ownVecs.clear();
    this.vecs = this.ownVecs;
    this.maxVecs = maxVecs;
    this.cloned = false;
    this.sizeBytes = 0;
    this.index = 0;
    this.doneBytes = 0;
    this.parent = null;
    this.remaining = 1;
    this.next = null;
    this.pageMerges = 0;
    this.samePageMerges = 0;
  }

  get vecCount(): number {
    return this.vecs.count;
  }

  /** bio_full. */
  isFull(): boolean {
    return this.vecs.count >= this.maxVecs;
  }

  /** Extends the last bvec if the piece starts at its physical end. Folios and queue limits play no part. */
  tryMerge(pfn: number, offsetBytes: number, lengthBytes: number): PageMerge {
    const { pages, offsetsBytes, lengthsBytes, count } = this.vecs;
    const last = count - 1;
    if (last < 0 || this.cloned) return "none";
    if (!continues(pages[last], offsetsBytes[last] + lengthsBytes[last], pfn, offsetBytes)) return "none";
    lengthsBytes[last] += lengthBytes;
    this.sizeBytes += lengthBytes;
    this.pageMerges += pagesSpanned(offsetBytes, lengthBytes);
    if (offsetBytes === 0) return "next-page";
    this.samePageMerges++;
    return "same-page";
  }

  /** __bio_add_page: takes a new slot. On a full or cloned bio it warns and adds nothing. */
  add(pfn: number, offsetBytes: number, lengthBytes: number): boolean {
    if (this.cloned || this.isFull()) {
      this.warnOfNoRoom();
      return false;
    }
    this.vecs.push(pfn, offsetBytes, lengthBytes);
    this.sizeBytes += lengthBytes;
    // The kernel adds a run page by page, and every page but the first merges.
    this.pageMerges += (offsetBytes + lengthBytes - 1) >>> 12;
    return true;
  }

  private warnOfNoRoom(): void {
    this.owner.warn("__bio_add_page", `a page was added to a ${this.cloned ? "cloned" : "full"} bio`);
  }

  /** bio_add_page: merges, or else adds if there is room. */
  addPage(pfn: number, offsetBytes: number, lengthBytes: number): boolean {
    if (this.tryMerge(pfn, offsetBytes, lengthBytes) !== "none") return true;
    return (this.cloned || !this.isFull()) && this.add(pfn, offsetBytes, lengthBytes);
  }

  /** `addPage` for each run from `firstRun` on, in a bio that has room and whose last bvec ends with the run before. */
  addFollowingRuns(runs: PageRuns, firstRun: number, totalBytes: number): void {
    const { vecs } = this;
    const { pfns, pages: runPages } = runs;
    vecs.reserve(runs.count - firstRun);
    const { pages, offsetsBytes, lengthsBytes, count } = vecs;
    let last = count - 1;
    let nextPfn = pfns[firstRun - 1] + runPages[firstRun - 1];
    for (let run = firstRun, leftBytes = totalBytes; leftBytes > 0; run++) {
      const pfn = pfns[run];
      const pageCount = runPages[run];
      const lengthBytes = Math.min(leftBytes, pageCount * PAGE_BYTES);
      if (pfn === nextPfn) {
        lengthsBytes[last] += lengthBytes;
      } else {
        pages[++last] = pfn;
        offsetsBytes[last] = 0;
        lengthsBytes[last] = lengthBytes;
      }
      nextPfn = pfn + pageCount;
      leftBytes -= lengthBytes;
    }
    vecs.count = last + 1;
    if (vecs.count > this.maxVecs) this.warnOfNoRoom();
    this.sizeBytes += totalBytes;
    this.pageMerges += pagesSpanned(0, totalBytes) - (vecs.count - count);
  }

  bvec(index: number): Bvec {
    const { pages, offsetsBytes, lengthsBytes, count } = this.vecs;
    if (!(index >= 0 && index < count)) throw new RangeError(`there is no bvec ${index}: the bio has ${count}`);
    return { pfn: pages[index], offsetBytes: offsetsBytes[index], lengthBytes: lengthsBytes[index] };
  }

  /** Keeps the first `vecCount` bvecs, and may shorten the last. Neither `sizeBytes` nor any hold changes. */
  truncateVecs(vecCount: number, lastLengthBytes?: number): void {
    if (vecCount !== 0) this.bvec(vecCount - 1);
    this.vecs.count = vecCount;
    if (vecCount > 0 && lastLengthBytes !== undefined) this.vecs.lengthsBytes[vecCount - 1] = lastLengthBytes;
  }

  /** What is left of a bvec after earlier splits. */
  remainingBvec(index: number): Bvec {
    const { pages, offsetsBytes, lengthsBytes } = this.vecs;
    const skipBytes = index === this.index ? this.doneBytes : 0;
    return {
      pfn: pages[index],
      offsetBytes: offsetsBytes[index] + skipBytes,
      lengthBytes: lengthsBytes[index] - skipBytes,
    };
  }

  /** bio_advance. Whole bvecs are passed in one step. */
  advance(stepBytes: number): void {
    const { lengthsBytes, count } = this.vecs;
    let { index } = this;
    let doneBytes = this.doneBytes + stepBytes;
    while (index < count && doneBytes >= lengthsBytes[index]) doneBytes -= lengthsBytes[index++];
    this.index = index;
    this.doneBytes = doneBytes;
    this.startBytes += stepBytes;
    this.sizeBytes -= stepBytes;
  }

  /** bio_split and bio_chain: `front` becomes a clone of the first `frontBytes`. It owns no pages and never merges. */
  splitInto(front: Bio, frontBytes: number): void {
    front.init(this.owner, this.op, 0);
    front.flags = this.flags | REQ_NOMERGE;
    front.device = this.device;
    front.vecs = this.vecs;
    front.cloned = true;
    front.startBytes = this.startBytes;
    front.sizeBytes = frontBytes;
    front.index = this.index;
    front.doneBytes = this.doneBytes;
    front.parent = this;
    this.remaining++;
    this.advance(frontBytes);
  }

  /** A split's clone visits its own part. Any other bio visits all its bvecs, as the kernel's `_all` walks do. */
  forEachBvec(visit: PieceVisitor): void {
    const { pages, offsetsBytes, lengthsBytes, count } = this.vecs;
    const whole = this.parent === null;
    let skipBytes = whole ? 0 : this.doneBytes;
    let leftBytes = whole ? Number.POSITIVE_INFINITY : this.sizeBytes;
    for (let index = whole ? 0 : this.index; index < count && leftBytes > 0; index++) {
      const startBytes = offsetsBytes[index] + skipBytes;
      const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
      visit(pages[index] + Math.floor(startBytes / PAGE_BYTES), startBytes % PAGE_BYTES, lengthBytes);
      leftBytes -= lengthBytes;
      skipBytes = 0;
    }
  }

  /** The same bytes, one page at a time. */
  forEachSegment(visit: PieceVisitor): void {
    this.forEachAligned(() => 1, visit);
  }

  /** The same bytes, one folio at a time: its first frame, and the offset within it. */
  forEachFolio(visit: PieceVisitor): void {
    this.forEachAligned((pfn) => this.owner.folioPages(pfn), visit);
  }

  private forEachAligned(unitPages: (pfn: number) => number, visit: PieceVisitor): void {
    this.forEachBvec((firstPfn, firstOffsetBytes, bvecBytes) => {
      for (let pfn = firstPfn, skipBytes = firstOffsetBytes, leftBytes = bvecBytes; leftBytes > 0; skipBytes = 0) {
        const pages = unitPages(pfn);
        const head = pfn - remainder(pfn, pages);
        const offsetBytes = (pfn - head) * PAGE_BYTES + skipBytes;
        const lengthBytes = Math.min(leftBytes, pages * PAGE_BYTES - offsetBytes);
        visit(head, offsetBytes, lengthBytes);
        leftBytes -= lengthBytes;
        pfn = head + pages;
      }
    });
  }

  /** bio_endio. The owner hears of it once the bio and all its clones have ended; the first error wins. */
  end(status: number): void {
    if (this.status === 0) this.status = status;
    if (--this.remaining > 0) return;
    if (this.parent === null) {
      this.owner.bioEnded(this);
    } else {
      this.owner.cloneEnded(this);
      this.parent.end(this.status);
    }
  }
}
