import { doubledFloats, doubledInts, SHRINK_ABOVE } from "../../base/growth.js";
import { PAGE_BYTES, pagesSpanned } from "../../base/units.js";
import type { PageList } from "../mm/page-runs.js";

// The pieces of a split bio never use their own table, and a batch may have hundreds of thousands.
const NO_FLOATS = new Float64Array(0);
const NO_INTS = new Int32Array(0);

/**
 * An array of (page, offset in it, length): a bio_vec array or, with virtual page numbers in `pfns`, an iovec array.
 * Only the page number can pass 2^31. It is also the list of the pages that its entries span.
 * Change it only through its methods, which keep `pages` and the totals true.
 */
export class VecTable implements PageList {
  pfns = NO_FLOATS;
  offsetsBytes = NO_INTS;
  lengthsBytes = NO_INTS;
  pages = NO_INTS;
  count = 0;
  totalBytes = 0;
  totalPages = 0;

  private grow(entries: number): void {
    while (entries > this.pfns.length) {
      this.pfns = doubledFloats(this.pfns);
      this.offsetsBytes = doubledInts(this.offsetsBytes);
      this.lengthsBytes = doubledInts(this.lengthsBytes);
      this.pages = doubledInts(this.pages);
    }
  }

  push(pfn: number, offsetBytes: number, lengthBytes: number): void {
    const index = this.count++;
    if (index === this.pfns.length) this.grow(index + 1);
    const pages = pagesSpanned(offsetBytes, lengthBytes);
    this.pfns[index] = pfn;
    this.offsetsBytes[index] = offsetBytes;
    this.lengthsBytes[index] = lengthBytes;
    this.pages[index] = pages;
    this.totalBytes += lengthBytes;
    this.totalPages += pages;
  }

  /**
   * Adds `addedBytes` from the runs after the first, where the last entry ends with that first run. A run that goes on
   * from the one before extends its entry.
   */
  pushFollowingRuns(runs: PageList, addedBytes: number): void {
    const { pfns: runPfns, pages: runPages } = runs;
    const addedPages = pagesSpanned(0, addedBytes);
    if (this.count + runs.count > this.pfns.length) this.grow(this.count + runs.count);
    const { pfns, offsetsBytes, lengthsBytes, pages } = this;
    let last = this.count - 1;
    let nextPfn = runPfns[0] + runPages[0];
    for (let run = 1, leftPages = addedPages; leftPages > 0; run++) {
      const pfn = runPfns[run];
      const pageCount = Math.min(runPages[run], leftPages);
      if (pfn === nextPfn) {
        lengthsBytes[last] += pageCount * PAGE_BYTES;
        pages[last] += pageCount;
      } else {
        pfns[++last] = pfn;
        offsetsBytes[last] = 0;
        lengthsBytes[last] = pageCount * PAGE_BYTES;
        pages[last] = pageCount;
      }
      nextPfn = pfn + pageCount;
      leftPages -= pageCount;
    }
    lengthsBytes[last] -= addedPages * PAGE_BYTES - addedBytes;
    this.count = last + 1;
    this.totalBytes += addedBytes;
    this.totalPages += addedPages;
  }

  get lastLengthBytes(): number {
    return this.count > 0 ? this.lengthsBytes[this.count - 1] : 0;
  }

  resizeLast(lengthBytes: number): void {
    const last = this.count - 1;
    const pages = pagesSpanned(this.offsetsBytes[last], lengthBytes);
    this.totalBytes += lengthBytes - this.lengthsBytes[last];
    this.totalPages += pages - this.pages[last];
    this.lengthsBytes[last] = lengthBytes;
    this.pages[last] = pages;
  }

  /** Keeps the first `count` entries. */
  truncate(count: number): void {
    for (; this.count > count; this.count--) this.resizeLast(0);
  }

  clear(): void {
    if (this.count > SHRINK_ABOVE) Object.assign(this, new VecTable());
    this.count = 0;
    this.totalBytes = 0;
    this.totalPages = 0;
  }
}
