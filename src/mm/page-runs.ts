import { doubledFloats, doubledInts, INITIAL_ENTRIES, SHRINK_ABOVE } from "../base/growth.js";

/** A list of pages, held as physically contiguous runs so that a huge page costs one entry. */
export class PageRuns {
  pfns = new Float64Array(INITIAL_ENTRIES);
  pages = new Int32Array(INITIAL_ENTRIES);
  count = 0;
  /** The sum of `pages`. */
  totalPages = 0;

  /** Makes room for `more` runs, so that a loop can fill the arrays directly. */
  reserve(more: number): void {
    while (this.count + more > this.pfns.length) this.grow();
  }

  private grow(): void {
    this.pfns = doubledFloats(this.pfns);
    this.pages = doubledInts(this.pages);
  }

  /** Takes in what such a loop has filled or, with negative numbers, drops it again. */
  extend(runs: number, pages: number): void {
    this.count += runs;
    this.totalPages += pages;
  }

  push(pfn: number, pages: number): void {
    this.reserve(1);
    this.pfns[this.count] = pfn;
    this.pages[this.count] = pages;
    this.extend(1, pages);
  }

  clear(): void {
    if (this.count > SHRINK_ABOVE) {
      this.pfns = new Float64Array(INITIAL_ENTRIES);
      this.pages = new Int32Array(INITIAL_ENTRIES);
    }
    this.count = 0;
    this.totalPages = 0;
  }
}
