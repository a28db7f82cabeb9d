import { bytes, type Optional, plural } from "../../../base/human.js";
import { GIB, KIB, PAGE_BYTES, roundUp, SECTOR_BYTES } from "../../../base/units.js";
import type { DeviceSettings } from "../../../input/config/device-keys.js";
import { DEFAULT_PRESET, KERNEL_DEFAULTS, PRESETS, UNLIMITED_SEGMENT_BYTES } from "../../../input/config/presets.js";
import { MAX_SEGMENTS } from "../../../model/queue/limits.js";
import type { Signs, Splits } from "./signs.js";

/** Drivers allow more than this, so a smaller request was held back by something else. */
const LEAST_LIMIT_BYTES = 64 * KIB;
/** A bio has at most 256 bvecs, and its rest needs one. */
const MAX_FITTED_SEGMENTS = 255;

export type FittedLimit = [key: keyof DeviceSettings, value: number, shownBy: Optional];

const timesOf = (splits: readonly Splits[]): string =>
  plural(
    splits.reduce((sum, split) => sum + split.count, 0),
    "split",
  );
const least = (values: readonly number[]): number => values.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);

/** The size of the chunks whose edges all these splits lie on, and no request crosses. 0 if there is none. */
function chunkBytesOf(splits: readonly Splits[], { uncrossedBytes }: Signs): number {
  const edgeBytes = least(splits.map((split) => split.edgeBytes));
  return splits.length > 0 && edgeBytes >= uncrossedBytes ? edgeBytes : 0;
}

/** Sorts the splits by the limit that explains them. Those that are left depend on the memory. */
function causesOf(signs: Signs, largestBytes: number): Record<"size" | "chunk" | "memory", Splits[]> {
  const all = [...signs.splits.values()];
  if (all.length > 1 && chunkBytesOf(all, signs) > 0) return { size: [], chunk: all, memory: [] };
  // A split at max_sectors is drawn back to the edge of a physical block.
  const isFull = ({ frontBytes, edgeBytes }: Splits): boolean =>
    frontBytes === largestBytes || (largestBytes - frontBytes < PAGE_BYTES && edgeBytes >= PAGE_BYTES);
  const size = largestBytes >= PAGE_BYTES ? all.filter(isFull) : [];
  const rest = all.filter((split) => !size.includes(split));
  return chunkBytesOf(rest, signs) > 0 ? { size, chunk: rest, memory: [] } : { size, chunk: [], memory: rest };
}

function sizeLimits({ merges, mostBios }: Signs, largestBytes: number, splits: readonly Splits[]): FittedLimit[] {
  const { refusedBytes, anyRefusedInPlug } = merges;
  const stopsMerging = refusedBytes > largestBytes && largestBytes >= (mostBios > 1 ? PAGE_BYTES : LEAST_LIMIT_BYTES);
  const shownBy =
    splits.length > 0 ? `${timesOf(splits)} at that size` : stopsMerging && "neighbours merged no further";
  const sectors = largestBytes / SECTOR_BYTES;
  const isDrawnBack = splits.some(({ frontBytes }) => frontBytes < largestBytes);
  const neverMerges = anyRefusedInPlug && mostBios === 1 && !stopsMerging;
  return [
    ["max_sectors", shownBy ? sectors : Math.max(sectors, PRESETS[DEFAULT_PRESET].device.max_sectors), shownBy],
    [
      "physical_block_size",
      isDrawnBack ? PAGE_BYTES : SECTOR_BYTES,
      isDrawnBack && "splits are drawn back to its edges",
    ],
    ["nomerges", neverMerges ? 2 : 0, neverMerges && "neighbours in one plug never merged"],
  ];
}

/** A request that max_segments ended has at least that many pages. No other split is put down to memory. */
function segmentLimit(
  { mostBios, mostPages, merges }: Signs,
  largestBytes: number,
  rest: readonly Splits[],
): FittedLimit {
  const leastBytes = Math.max(LEAST_LIMIT_BYTES, mostBios * PAGE_BYTES);
  const splits = rest.filter(({ frontBytes }) => frontBytes >= leastBytes && frontBytes % PAGE_BYTES === 0);
  if (splits.length > 0 && mostBios <= MAX_FITTED_SEGMENTS) {
    const frontBytes = least(splits.map((split) => split.frontBytes));
    const shownBy = `consistent with ${timesOf(splits)} below the largest request, the shortest at ${bytes(frontBytes)}; it may be less`;
    return ["max_segments", Math.min(frontBytes / PAGE_BYTES, MAX_FITTED_SEGMENTS), shownBy];
  }
  const stopsMerging =
    mostBios * PAGE_BYTES >= LEAST_LIMIT_BYTES && (merges.refusedAtBios.get(mostBios) ?? Number.NaN) <= largestBytes;
  if (stopsMerging) return ["max_segments", mostBios, "no more bios merged, though there was room"];
  const plenty = Math.max(KERNEL_DEFAULTS.max_segments, mostPages, Math.ceil(largestBytes / PAGE_BYTES));
  return ["max_segments", Math.min(plenty, MAX_SEGMENTS), null];
}

function zoneLimits(signs: Signs, splits: readonly Splits[]): FittedLimit[] {
  const { largestAppendBytes, uncrossedBytes } = signs;
  const zoneBytes = largestAppendBytes > 0 ? Math.max(GIB, uncrossedBytes) : 0;
  return [
    [
      "chunk_sectors",
      (chunkBytesOf(splits, signs) || zoneBytes) / SECTOR_BYTES,
      splits.length > 0 && `${timesOf(splits)} at its multiples`,
    ],
    [
      "zone_append_max_bytes",
      roundUp(largestAppendBytes, PAGE_BYTES),
      largestAppendBytes > 0 && "the largest append; it may be more",
    ],
  ];
}

/** The loosest limits that explain where the capture's bios were split, and what did not merge. */
export function limitsFor(signs: Signs): FittedLimit[] {
  const largestBytes = [...signs.splits.keys()].reduce(
    (a, b) => Math.max(a, b),
    signs.largestRequestBytes || signs.largestPartBytes,
  );
  const causes = causesOf(signs, largestBytes);
  return [
    ["logical_block_size", SECTOR_BYTES, signs.unitBytes === SECTOR_BYTES && "I/O with odd sectors"],
    ...sizeLimits(signs, largestBytes, causes.size),
    segmentLimit(signs, largestBytes, causes.memory),
    ["virt_boundary_mask", 0, null],
    ...zoneLimits(signs, causes.chunk),
    ["max_segment_size", UNLIMITED_SEGMENT_BYTES, null],
  ];
}
