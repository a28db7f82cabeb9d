import { lastAtOrBelow, rangesMeeting } from "../../base/search.js";
import { SECTOR_BYTES } from "../../base/units.js";

/** The sectors that a disk fails, as sorted runs that do not touch. */
export class BadSectors {
  private readonly starts: number[] = [];
  private readonly lengths: number[] = [];

  /** `ranges` are inclusive, in any order, and may overlap. */
  constructor(ranges: readonly (readonly [number, number])[]) {
    const { starts, lengths } = this;
    for (const [first, last] of ranges.toSorted((a, b) => a[0] - b[0])) {
      const at = starts.length - 1;
      if (at >= 0 && first <= starts[at] + lengths[at]) lengths[at] = Math.max(lengths[at], last + 1 - starts[at]);
      else {
        starts.push(first);
        lengths.push(last + 1 - first);
      }
    }
  }

  anyWithin(startBytes: number, lengthBytes: number): boolean {
    const { starts, lengths } = this;
    if (starts.length === 0) return false;
    const at = lastAtOrBelow(starts, starts.length, (startBytes + lengthBytes - 1) / SECTOR_BYTES);
    return at >= 0 && startBytes <= (starts[at] + lengths[at] - 1) * SECTOR_BYTES;
  }

  /** The inclusive ranges that reach into any of these. */
  meeting(spansBytes: readonly (readonly [start: number, end: number])[]): [number, number][] {
    const { starts, lengths } = this;
    const spans = spansBytes.map(([start, end]) => [start / SECTOR_BYTES, end / SECTOR_BYTES] as const);
    return rangesMeeting({ starts, lengths, count: starts.length }, spans).map((at) => [
      starts[at],
      starts[at] + lengths[at] - 1,
    ]);
  }
}
