import { doubledFloats, doubledInts, INITIAL_ENTRIES, SHRINK_ABOVE } from "../../base/growth.js";

/** Pages as physically contiguous runs, so that a huge page costs one entry: `count` first frames and lengths. */
export interface PageList {
  readonly pfns: ArrayLike<number>;
  readonly pages: ArrayLike<number>;
  readonly count: number;
  /** The sum of `pages`. */
  readonly totalPages: number;
}

export class PageRuns implements PageList {
  pfns = new Float64Array(INITIAL_ENTRIES);
  pages = new Int32Array(INITIAL_ENTRIES);
  count = 0;
  totalPages = 0;

  /** Makes room for `more` runs, so that a loop can fill the arrays directly. */
  reserve(more: number): void {
    if (this.count + more > this.pfns.length) this.grow(more);
  }

  private grow(more: number): void {
    while (this.count + more > this.pfns.length) {
      this.pfns = doubledFloats(this.pfns);
      this.pages = doubledInts(this.pages);
    }
  }

  /** Takes in what such a loop has filled. */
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

  append({ pfns, pages, count, totalPages }: PageList): void {
    this.reserve(count);
    const { pfns: ownPfns, pages: ownPages, count: first } = this;
    for (let run = 0; run < count; run++) {
      ownPfns[first + run] = pfns[run];
      ownPages[first + run] = pages[run];
    }
    this.extend(count, totalPages);
  }

  /** Whether the runs from `first` on begin with just those of `other`. */
  hasAt(first: number, { pfns, pages, count }: PageList): boolean {
    if (first + count > this.count) return false;
    const { pfns: ownPfns, pages: ownPages } = this;
    for (let run = 0; run < count; run++) {
      if (ownPfns[first + run] !== pfns[run] || ownPages[first + run] !== pages[run]) return false;
    }
    return true;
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
