import { doubledFloats, doubledInts, INITIAL_ENTRIES, SHRINK_ABOVE } from "../base/growth.js";

/** A list of pages, held as physically contiguous runs so that a huge page costs one entry. */
export class PageRuns {
  pfns = new Float64Array(INITIAL_ENTRIES);
  pages = new Int32Array(INITIAL_ENTRIES);
  count = 0;

  /** Makes room for `more` runs, so that a loop can fill the arrays directly. */
  reserve(more: number): void {
    while (this.count + more > this.pfns.length) {
      this.pfns = doubledFloats(this.pfns);
      this.pages = doubledInts(this.pages);
    }
  }

  push(pfn: number, pages: number): void {
    this.reserve(1);
    this.pfns[this.count] = pfn;
    this.pages[this.count++] = pages;
  }

  clear(): void {
    if (this.count > SHRINK_ABOVE) {
      this.pfns = new Float64Array(INITIAL_ENTRIES);
      this.pages = new Int32Array(INITIAL_ENTRIES);
    }
    this.count = 0;
  }
}
