import { lastAtOrBelow } from "./search.js";
import { MIB } from "./units.js";

/** Ranges are kept in buckets of this size, so that adding one moves few others. */
const BUCKET_BYTES = 64 * MIB;
/** A bucket takes about as much memory as this many edges. */
const EDGES_PER_BUCKET = 16;

/** A set of byte positions that only grows. */
export class RangeSet {
  /** The set's memory use, counted in edges. */
  weight = 0;
  /** Sorted: a start, its end, the next start. */
  private readonly buckets = new Map<number, number[]>();

  add(startBytes: number, endBytes: number): void {
    for (let key = Math.floor(startBytes / BUCKET_BYTES); key * BUCKET_BYTES < endBytes; key++) {
      const start = Math.max(startBytes, key * BUCKET_BYTES);
      const end = Math.min(endBytes, (key + 1) * BUCKET_BYTES);
      const edges = this.buckets.get(key);
      if (edges === undefined) {
        this.buckets.set(key, [start, end]);
        this.weight += EDGES_PER_BUCKET;
        continue;
      }
      // An even number of edges before a position means that it lies outside.
      const before = lastAtOrBelow(edges, edges.length, start - 1) + 1;
      const upToEnd = lastAtOrBelow(edges, edges.length, end) + 1;
      const added = [...(before % 2 === 0 ? [start] : []), ...(upToEnd % 2 === 0 ? [end] : [])];
      this.weight += added.length - edges.splice(before, upToEnd - before, ...added).length;
    }
  }

  has(atBytes: number): boolean {
    const edges = this.buckets.get(Math.floor(atBytes / BUCKET_BYTES));
    return edges !== undefined && lastAtOrBelow(edges, edges.length, atBytes) % 2 === 0;
  }

  /** The next edge after `atBytes`, or `limitBytes` if that is nearer. A range may go on past an edge. */
  edgeAfter(atBytes: number, limitBytes: number): number {
    for (let key = Math.floor(atBytes / BUCKET_BYTES); key * BUCKET_BYTES < limitBytes; key++) {
      const edges = this.buckets.get(key);
      const edge = edges?.[lastAtOrBelow(edges, edges.length, atBytes) + 1];
      if (edge !== undefined) return Math.min(edge, limitBytes);
    }
    return limitBytes;
  }

  /** Empties this set into another. */
  moveInto(other: RangeSet): void {
    for (const edges of this.buckets.values())
      for (let at = 0; at < edges.length; at += 2) other.add(edges[at], edges[at + 1]);
    this.buckets.clear();
    this.weight = 0;
  }
}
