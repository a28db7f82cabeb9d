import { PAGE_BYTES, pagesSpanned } from "../../base/units.js";
import { VecTable } from "./vec-table.js";

/** `ubuf` and `iovec` are user addresses, `kvec` kernel addresses (mapped one to one), `bvec` frames. */
export type IterKind = "ubuf" | "iovec" | "bvec" | "kvec";

export type Misalignment = "length" | "address";

/** struct iov_iter: a position in a list of buffers. */
export class IovIter {
  kind: IterKind = "ubuf";
  userBacked = true;
  readonly vecs = new VecTable();
  index = 0;
  /** Bytes of the current buffer that lie behind the position. */
  doneBytes = 0;
  countBytes = 0;
  /** Bytes between the start of the first buffer and the position. */
  positionBytes = 0;
  overRevertedBytes = 0;

  /** Starts at the beginning of whatever is in `vecs`. */
  start(kind: IterKind): void {
    this.kind = kind;
    this.userBacked = kind === "ubuf" || kind === "iovec";
    this.index = 0;
    this.doneBytes = 0;
    this.positionBytes = 0;
    this.overRevertedBytes = 0;
    this.countBytes = this.vecs.totalBytes;
  }

  /** Moves forward, and on past any empty buffers. */
  advance(wantedBytes: number): void {
    if (this.countBytes === 0) return;
    const stepBytes = Math.min(wantedBytes, this.countBytes);
    const { lengthsBytes, count } = this.vecs;
    let { index } = this;
    let doneBytes = this.doneBytes + stepBytes;
    while (index < count && doneBytes >= lengthsBytes[index]) doneBytes -= lengthsBytes[index++];
    this.index = index;
    this.doneBytes = doneBytes;
    this.countBytes -= stepBytes;
    this.positionBytes += stepBytes;
  }

  /** The kernel would run off the front of the buffers. This stops there, and notes by how much. */
  revert(wantedBytes: number): void {
    if (!(wantedBytes >= 0)) throw new RangeError(`cannot revert ${wantedBytes} bytes`);
    const stepBytes = Math.min(wantedBytes, this.positionBytes);
    this.overRevertedBytes += wantedBytes - stepBytes;
    this.countBytes += stepBytes;
    this.positionBytes -= stepBytes;
    this.doneBytes -= stepBytes;
    while (this.doneBytes < 0) this.doneBytes += this.vecs.lengthsBytes[--this.index];
  }

  truncate(maxBytes: number): void {
    if (this.countBytes > maxBytes) this.countBytes = maxBytes;
  }

  /** Undoes `truncate`. */
  reexpand(countBytes: number): void {
    this.countBytes = countBytes;
  }

  /** iov_iter_is_aligned, naming the rule. It checks empty buffers up to the last byte; iov_iter_alignment checks none. */
  misalignment(addressMask: number, lengthMask: number, empty: "checked" | "passed over"): Misalignment | null {
    const { offsetsBytes, lengthsBytes } = this.vecs;
    let skipBytes = this.doneBytes;
    for (let index = this.index, leftBytes = this.countBytes; leftBytes > 0; index++) {
      const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
      if (lengthBytes & lengthMask) return "length";
      const counts = lengthBytes > 0 || empty === "checked";
      if (counts && (offsetsBytes[index] + skipBytes) & addressMask) return "address";
      leftBytes -= lengthBytes;
      skipBytes = 0;
    }
    return null;
  }

  /** iov_iter_npages. A page that two buffers share counts twice. */
  countPages(maxPages: number): number {
    if (this.countBytes === this.vecs.totalBytes) return Math.min(this.vecs.totalPages, maxPages);
    const { offsetsBytes, lengthsBytes } = this.vecs;
    let skipBytes = this.doneBytes;
    let pages = 0;
    for (let index = this.index, leftBytes = this.countBytes; leftBytes > 0 && pages < maxPages; index++) {
      const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
      pages += pagesSpanned(offsetsBytes[index] + skipBytes, lengthBytes);
      leftBytes -= lengthBytes;
      skipBytes = 0;
    }
    return Math.min(pages, maxPages);
  }

  /** Visits what is left of each non-empty buffer, without moving, until `visit` returns false. */
  forEachPiece(visit: (page: number, offsetBytes: number, lengthBytes: number) => boolean): void {
    const { pfns, offsetsBytes, lengthsBytes } = this.vecs;
    let skipBytes = this.doneBytes;
    for (let index = this.index, leftBytes = this.countBytes; leftBytes > 0; index++) {
      const lengthBytes = Math.min(lengthsBytes[index] - skipBytes, leftBytes);
      const startBytes = offsetsBytes[index] + skipBytes;
      const page = pfns[index] + Math.floor(startBytes / PAGE_BYTES);
      if (lengthBytes > 0 && !visit(page, startBytes % PAGE_BYTES, lengthBytes)) return;
      leftBytes -= lengthBytes;
      skipBytes = 0;
    }
  }

  /** The position of the first byte in the buffers' `pageIndex`-th page, counted as `countPages` does. */
  positionOfPage(pageIndex: number): number {
    const { offsetsBytes, lengthsBytes, count } = this.vecs;
    let positionBytes = 0;
    for (let index = 0, pagesLeft = pageIndex; index < count; index++) {
      const pages = pagesSpanned(offsetsBytes[index], lengthsBytes[index]);
      if (pagesLeft < pages) return positionBytes + Math.max(0, pagesLeft * PAGE_BYTES - offsetsBytes[index]);
      pagesLeft -= pages;
      positionBytes += lengthsBytes[index];
    }
    return positionBytes;
  }
}
