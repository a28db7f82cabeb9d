import { increment } from "./counts.js";

/** Past this many distinct values, every value is rounded up to a power of two. */
const MAX_DISTINCT_VALUES = 4096;

const DENSE_VALUES = 8193;

function ceilPowerOfTwo(value: number): number {
  return value <= 1 ? value : 2 ** Math.ceil(Math.log2(value));
}

/** Counts of whole numbers, in bounded memory. The result does not depend on the order of arrival. */
export class Histogram {
  private readonly dense = new Float64Array(DENSE_VALUES);
  private sparse = new Map<number, number>();
  rounded = false;

  add(value: number, times: number): void {
    if (value >= 0 && value < DENSE_VALUES) this.dense[value] += times;
    else this.addSparse(value, times);
  }

  private addSparse(value: number, times: number): void {
    const key = this.rounded ? ceilPowerOfTwo(value) : value;
    increment(this.sparse, key, times);
    if (this.sparse.size <= MAX_DISTINCT_VALUES) return;
    this.rounded = true;
    this.sparse = roundedUp(this.sparse);
  }

  /** Counts by rising value, each value multiplied by `unit`. Settles `rounded`. */
  toRecord(unit: number): Record<string, number> {
    const all = new Map(this.sparse);
    for (let value = 0; value < DENSE_VALUES; value++) if (this.dense[value] > 0) all.set(value, this.dense[value]);
    this.rounded ||= all.size > MAX_DISTINCT_VALUES;
    const sorted = [...(this.rounded ? roundedUp(all) : all)].sort((a, b) => a[0] - b[0]);
    return Object.fromEntries(sorted.map(([value, times]) => [value * unit, times]));
  }
}

export function roundedUp(counts: Iterable<[number, number]>): Map<number, number> {
  const buckets = new Map<number, number>();
  for (const [value, times] of counts) increment(buckets, ceilPowerOfTwo(value), times);
  return buckets;
}
