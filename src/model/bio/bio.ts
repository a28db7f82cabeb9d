import { pagesSpanned } from "../../base/units.js";
import { REQ_NOMERGE } from "../../workload/flags.js";
import { VecTable } from "../iter/vec-table.js";
import type { Kiocb } from "../kiocb.js";
import type { Cleanup } from "../mm/folio.js";
import type { PageRuns } from "../mm/page-runs.js";
import { type Bvec, continues } from "./bvec.js";

export const BIO_MAX_VECS = 256;

export type BioOp = "read" | "write" | "append";

export type PageMerge = "none" | "same-page" | "next-page";

/** struct bio. Instances are pooled, so `init` sets every field. */
export class Bio {
  owner!: Kiocb;
  op: BioOp = "read";
  flags = 0;
  /** 0, or a negative errno. */
  status = 0;
  cleanup: Cleanup = "none";
  /** Counts the bios that this instance has been. */
  life = 0;
  /** `bvecs`: the bio is on the stack, and its heap array is gone. */
  freed: "bio" | "bvecs" | null = null;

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
  /** Where that lies among the bytes of its I/O. */
  placeBytes = 0;

  parent: Bio | null = null;
  /** What a clone was made of. A layer below moves its bi_iter on. */
  readonly part = { index: 0, doneBytes: 0, sizeBytes: 0 };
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

  init(owner: Kiocb, op: BioOp, maxVecs: number): void {
    this.owner = owner;
    this.life++;
    this.freed = null;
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
    const { pfns, offsetsBytes, lengthsBytes, count } = this.vecs;
    const last = count - 1;
    if (last < 0 || this.cloned) return "none";
    if (!continues(pfns[last], offsetsBytes[last] + lengthsBytes[last], pfn, offsetBytes)) return "none";
    this.vecs.resizeLast(lengthsBytes[last] + lengthBytes);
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

  /** `addPage` for each run but the first, in a bio that has room and whose last bvec ends with that first run. */
  addFollowingRuns(runs: PageRuns, totalBytes: number): void {
    const { vecs } = this;
    const { count } = vecs;
    vecs.pushFollowingRuns(runs, totalBytes);
    if (vecs.count > this.maxVecs) this.warnOfNoRoom();
    this.sizeBytes += totalBytes;
    this.pageMerges += pagesSpanned(0, totalBytes) - (vecs.count - count);
  }

  bvec(index: number): Bvec {
    const { pfns, offsetsBytes, lengthsBytes, count } = this.vecs;
    if (!(index >= 0 && index < count)) throw new RangeError(`there is no bvec ${index}: the bio has ${count}`);
    return { pfn: pfns[index], offsetBytes: offsetsBytes[index], lengthBytes: lengthsBytes[index] };
  }

  /** Keeps the first `vecCount` bvecs, and may shorten the last. Neither `sizeBytes` nor any hold changes. */
  truncateVecs(vecCount: number, lastLengthBytes?: number): void {
    if (vecCount !== 0) this.bvec(vecCount - 1);
    this.vecs.truncate(vecCount);
    if (vecCount > 0 && lastLengthBytes !== undefined) this.vecs.resizeLast(lastLengthBytes);
  }

  /** What is left of a bvec after earlier splits. */
  remainingBvec(index: number): Bvec {
    const { pfns, offsetsBytes, lengthsBytes } = this.vecs;
    const skipBytes = index === this.index ? this.doneBytes : 0;
    return {
      pfn: pfns[index],
      offsetBytes: offsetsBytes[index] + skipBytes,
      lengthBytes: lengthsBytes[index] - skipBytes,
    };
  }

  /** Where what is left starts in its first bvec, counted from the start of that bvec's first page. */
  get startOffsetBytes(): number {
    return this.vecs.offsetsBytes[this.index] + this.doneBytes;
  }

  /** Where the last bvec ends, counted likewise. */
  get endOffsetBytes(): number {
    const { offsetsBytes, lengthsBytes, count } = this.vecs;
    return offsetsBytes[count - 1] + lengthsBytes[count - 1];
  }

  firstBvec(): Bvec {
    return this.remainingBvec(this.index);
  }

  lastBvec(): Bvec {
    return this.remainingBvec(this.vecs.count - 1);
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
    this.placeBytes += stepBytes;
    this.sizeBytes -= stepBytes;
  }

  /** bio_split and bio_chain: `front` becomes a clone of the first `frontBytes`. It owns no pages and never merges. */
  splitInto(front: Bio, frontBytes: number): void {
    front.init(this.owner, this.op, 0);
    front.flags = this.flags | REQ_NOMERGE;
    front.vecs = this.vecs;
    front.index = this.index;
    front.doneBytes = this.doneBytes;
    this.chain(front, frontBytes);
  }

  /** The same for a device below, where the clone may merge. A copy of just its bvecs behaves as the shared array does. */
  cloneInto(front: Bio, frontBytes: number): void {
    front.init(this.owner, this.op, 0);
    front.flags = this.flags & ~REQ_NOMERGE;
    for (let index = this.index; front.vecs.totalBytes < frontBytes && index < this.vecs.count; index++) {
      const { pfn, offsetBytes, lengthBytes } = this.remainingBvec(index);
      front.vecs.push(pfn, offsetBytes, Math.min(lengthBytes, frontBytes - front.vecs.totalBytes));
    }
    this.chain(front, frontBytes);
  }

  private chain(front: Bio, frontBytes: number): void {
    front.cloned = true;
    front.startBytes = this.startBytes;
    front.placeBytes = this.placeBytes;
    front.sizeBytes = frontBytes;
    front.part.index = front.index;
    front.part.doneBytes = front.doneBytes;
    front.part.sizeBytes = frontBytes;
    front.parent = this;
    this.remaining++;
    this.advance(frontBytes);
  }
}
