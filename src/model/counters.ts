/**
 * Every sum, by its section and key in the stats. This table drives clearing, copying and adding: for a run, a group, a
 * disk, the layout range and a cost. The model counts with the `counted` event; engine/counts.ts derives the others.
 */
const COUNTERS = {
  ios: [
    "total",
    "reads",
    "writes",
    "read_bytes",
    "write_bytes",
    "fua",
    "preflush",
    "transferred_read_bytes",
    "transferred_write_bytes",
    "completed",
    "short",
    "failed",
    "faults",
    "faults_without_effect",
  ],
  bios: ["total", "bvecs", "page_merges", "same_page_merges"],
  splits: ["total"],
  merges: ["total"],
  requests: ["total", "segments", "unplugged"],
  pages: ["acquired", "released", "refused_registrations", "dirtied"],
  /** These are in no section of the stats. */
  internal: ["pinned", "unpinned", "request_bytes", "split_off_requests"],
} as const;

export type Sections = { [Name in keyof typeof COUNTERS]: Record<(typeof COUNTERS)[Name][number], number> };

/** The value of each counter, at its place in `COUNTER`. */
export type Counts = Float64Array;

const COUNTER_COUNT = Object.values(COUNTERS).flat().length;

export function sectionsOf(counts: ArrayLike<number>): Sections {
  let place = 0;
  const section = (keys: readonly string[]): object => Object.fromEntries(keys.map((key) => [key, counts[place++]]));
  return Object.fromEntries(Object.entries(COUNTERS).map(([name, keys]) => [name, section(keys)])) as Sections;
}

/** The place of each counter, as in `counts[COUNTER.requests.total]`. */
export const COUNTER = sectionsOf(Array.from({ length: COUNTER_COUNT }, (_, place) => place));

export const noCounts = (): Counts => new Float64Array(COUNTER_COUNT);

/** A loop, since for so few numbers `fill` is slower. */
export function clearCounts(counts: Counts, from = 0): void {
  for (let place = from; place < counts.length; place++) counts[place] = 0;
}

export function addCounts(sum: Counts, more: Counts, times = 1, from = 0): void {
  for (let place = from; place < sum.length; place++) sum[place] += times * more[place];
}

export function sumOfCounts(parts: readonly Counts[]): Counts {
  const sum = noCounts();
  for (const part of parts) addCounts(sum, part);
  return sum;
}
