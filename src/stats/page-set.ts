import { PAGE_BYTES } from "../base/units.js";
import type { Finding, SavedPageSet, SavedPageSets } from "./stats.js";

/** Distinct leaked pages are counted exactly up to this many. Past it, the count is a lower bound. */
export const MAX_DISTINCT_PAGES = 65536;

/** Distinct frames in bounded memory. It keeps the lowest, so that sets add up to the same result in any order. */
class PageSet {
  private own = 0;
  private weights = new Map<number, number>();
  private ceilingPfn = Number.POSITIVE_INFINITY;

  addOwn(weight: number): void {
    this.own += weight;
  }

  add(pfn: number, weight: number): void {
    if (pfn > this.ceilingPfn) return;
    this.weights.set(pfn, weight);
    if (this.weights.size > MAX_DISTINCT_PAGES * 1.25) this.prune();
  }

  /** One more than the cap stays, as the proof that it was passed. */
  private prune(): number[] {
    const sorted = Float64Array.from(this.weights.keys()).sort();
    for (const pfn of sorted.subarray(MAX_DISTINCT_PAGES + 1)) this.weights.delete(pfn);
    if (sorted.length > MAX_DISTINCT_PAGES) this.ceilingPfn = sorted[MAX_DISTINCT_PAGES];
    return Array.from(sorted.subarray(0, MAX_DISTINCT_PAGES + 1));
  }

  get capped(): boolean {
    return this.weights.size > MAX_DISTINCT_PAGES;
  }

  total(): number {
    return this.save()
      .weights.slice(0, MAX_DISTINCT_PAGES)
      .reduce((sum, weight) => sum + weight, this.own);
  }

  save(): SavedPageSet {
    const pfns = this.prune();
    return { own: this.own, pfns, weights: pfns.map((pfn) => this.weights.get(pfn) ?? 0) };
  }

  load({ own, pfns, weights }: SavedPageSet): void {
    this.own += own;
    for (const [index, pfn] of pfns.entries()) this.add(pfn, weights[index]);
  }
}

/** The pages that something touched, and the folios, weighed in pages, that it keeps from being freed. */
export class Damage {
  readonly distinct = new PageSet();
  readonly stranded = new PageSet();

  figures(): Pick<Finding, "distinct_pages" | "stranded_bytes" | "lower_bound"> {
    const { distinct, stranded } = this;
    return {
      distinct_pages: distinct.total(),
      stranded_bytes: stranded.total() * PAGE_BYTES,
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
