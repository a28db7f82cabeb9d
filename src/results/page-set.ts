import { doubledFloats, INITIAL_ENTRIES } from "../base/growth.js";
import { PAGE_BYTES, remainder } from "../base/units.js";
import type { Finding, SavedPageSet, SavedPageSets } from "./stats.js";

/** Distinct leaked pages are counted exactly up to this many. Past it, the count is a lower bound. */
const MAX_DISTINCT_PAGES = 65536;

/** A weight is a folio's pages, a power of two, so one number holds a frame and its weight's exponent. */
const EXPONENTS = 32;

const weightOf = (entry: number): number => 2 ** remainder(entry, EXPONENTS);

/** Distinct frames in bounded memory. It keeps the lowest, so that sets add up to the same result in any order. */
class PageSet {
  private own = 0;
  /** Entries added since the last `prune` are unsorted, and may repeat. */
  private entries = new Float64Array(INITIAL_ENTRIES);
  private count = 0;
  private ceiling = Number.POSITIVE_INFINITY;

  addOwn(weight: number): void {
    this.own += weight;
  }

  add(pfn: number, weight: number): void {
    const entry = pfn * EXPONENTS + (31 - Math.clz32(weight));
    if (entry >= this.ceiling) return;
    this.entries[this.count++] = entry;
    if (this.count < this.entries.length) return;
    this.prune();
    if (this.count > this.entries.length * 0.6) this.entries = doubledFloats(this.entries);
  }

  /** Sorts and removes duplicates. Keeps one entry more than the cap, to show that the cap was exceeded. */
  private prune(): Float64Array {
    const { entries } = this;
    const sorted = entries.subarray(0, this.count).sort();
    let kept = 0;
    for (let at = 0; at < sorted.length && kept <= MAX_DISTINCT_PAGES; at++) {
      if (kept === 0 || sorted[at] !== entries[kept - 1]) entries[kept++] = sorted[at];
    }
    this.count = kept;
    if (kept > MAX_DISTINCT_PAGES) this.ceiling = entries[MAX_DISTINCT_PAGES];
    return entries.subarray(0, kept);
  }

  figures(): { total: number; capped: boolean } {
    const entries = this.prune();
    const total = entries.subarray(0, MAX_DISTINCT_PAGES).reduce((sum, entry) => sum + weightOf(entry), this.own);
    return { total, capped: entries.length > MAX_DISTINCT_PAGES };
  }

  save(): SavedPageSet {
    const entries = Array.from(this.prune());
    return {
      own: this.own,
      pfns: entries.map((entry) => Math.floor(entry / EXPONENTS)),
      weights: entries.map(weightOf),
    };
  }

  load({ own, pfns, weights }: SavedPageSet): void {
    this.own += own;
    for (const [index, pfn] of pfns.entries()) this.add(pfn, weights[index]);
  }
}

/** The pages that a finding affects, and the folios, counted in pages, that it keeps from being freed. */
export class Damage {
  readonly distinct = new PageSet();
  readonly stranded = new PageSet();

  figures(): Pick<Finding, "distinct_pages" | "stranded_bytes" | "lower_bound"> {
    const distinct = this.distinct.figures();
    const stranded = this.stranded.figures();
    return {
      distinct_pages: distinct.total,
      stranded_bytes: stranded.total * PAGE_BYTES,
      lower_bound: distinct.capped || stranded.capped,
    };
  }

  save(): SavedPageSets {
    return { distinct: this.distinct.save(), stranded: this.stranded.save() };
  }

  load(saved: SavedPageSets): void {
    this.distinct.load(saved.distinct);
    this.stranded.load(saved.stranded);
  }
}
