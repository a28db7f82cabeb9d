import { bytes, type Optional, plural } from "../../../base/human.js";
import { GIB, KIB, PAGE_BYTES, roundUp, SECTOR_BYTES } from "../../../base/units.js";
import type { DeviceSettings } from "../../../input/config/device-keys.js";
import { DEFAULT_PRESET, KERNEL_DEFAULTS, PRESETS, UNLIMITED_SEGMENT_BYTES } from "../../../input/config/presets.js";
import { MAX_SEGMENTS } from "../../../model/queue/limits.js";
import type { CaptureSummary, SplitGroup } from "./capture-summary.js";

/** Drivers allow more than this, so a smaller request was limited by something else. */
const MIN_LIMIT_BYTES = 64 * KIB;
/** A bio has at most 256 bvecs, and the part after the split needs one. */
const MAX_FITTED_SEGMENTS = 255;

export type FittedLimit = [key: keyof DeviceSettings, value: number, reason: Optional];

const splitCountText = (splits: readonly SplitGroup[]): string =>
  plural(
    splits.reduce((sum, split) => sum + split.count, 0),
    "split",
  );
const minOf = (values: readonly number[]): number => values.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);

/** The size of the chunks whose edges all these splits lie on, and no request crosses. 0 if there is none. */
function chunkBytesOf(splits: readonly SplitGroup[], { uncrossedBoundaryBytes }: CaptureSummary): number {
  const alignmentBytes = minOf(splits.map((split) => split.alignmentBytes));
  return splits.length > 0 && alignmentBytes >= uncrossedBoundaryBytes ? alignmentBytes : 0;
}

/** Sorts the splits by the limit that explains them. Splits that neither size nor chunks explain depend on the memory. */
function causesOf(capture: CaptureSummary, largestBytes: number): Record<"size" | "chunk" | "memory", SplitGroup[]> {
  const all = [...capture.splits.values()];
  if (all.length > 1 && chunkBytesOf(all, capture) > 0) return { size: [], chunk: all, memory: [] };
  // A split at max_sectors is rounded down to a physical block, unless one at the full size shows that none is.
  const mayBeRounded = (capture.splits.get(largestBytes)?.alignmentBytes ?? PAGE_BYTES) >= PAGE_BYTES;
  const isFull = ({ frontBytes, alignmentBytes }: SplitGroup): boolean =>
    frontBytes === largestBytes ||
    (mayBeRounded && largestBytes - frontBytes < PAGE_BYTES && alignmentBytes >= PAGE_BYTES);
  const size = largestBytes >= PAGE_BYTES ? all.filter(isFull) : [];
  const rest = all.filter((split) => !size.includes(split));
  return chunkBytesOf(rest, capture) > 0 ? { size, chunk: rest, memory: [] } : { size, chunk: [], memory: rest };
}

function sizeLimits(
  { merges, maxBios }: CaptureSummary,
  largestBytes: number,
  splits: readonly SplitGroup[],
): FittedLimit[] {
  const { refusedBytes, anyRefusedInPlug } = merges;
  const stopsMerging = refusedBytes > largestBytes && largestBytes >= (maxBios > 1 ? PAGE_BYTES : MIN_LIMIT_BYTES);
  const reason =
    splits.length > 0 ? `${splitCountText(splits)} at that size` : stopsMerging && "neighbours merged no further";
  const sectors = largestBytes / SECTOR_BYTES;
  const isRoundedDown = splits.some(({ frontBytes }) => frontBytes < largestBytes);
  const neverMerges = anyRefusedInPlug && maxBios === 1 && !stopsMerging;
  return [
    ["max_sectors", reason ? sectors : Math.max(sectors, PRESETS[DEFAULT_PRESET].device.max_sectors), reason],
    [
      "physical_block_size",
      isRoundedDown ? PAGE_BYTES : SECTOR_BYTES,
      isRoundedDown && "splits are rounded down to its multiples",
    ],
    ["nomerges", neverMerges ? 2 : 0, neverMerges && "neighbours in one plug never merged"],
  ];
}

/** A request that max_segments ended has at least that many pages. No other split is attributed to memory. */
function segmentLimit(
  { maxBios, maxPages, merges }: CaptureSummary,
  largestBytes: number,
  rest: readonly SplitGroup[],
): FittedLimit {
  const minBytes = Math.max(MIN_LIMIT_BYTES, maxBios * PAGE_BYTES);
  const splits = rest.filter(({ frontBytes }) => frontBytes >= minBytes && frontBytes % PAGE_BYTES === 0);
  if (splits.length > 0 && maxBios <= MAX_FITTED_SEGMENTS) {
    const frontBytes = minOf(splits.map((split) => split.frontBytes));
    const reason = `consistent with ${splitCountText(splits)} below the largest request, the shortest at ${bytes(frontBytes)}; it may be less`;
    return ["max_segments", Math.min(frontBytes / PAGE_BYTES, MAX_FITTED_SEGMENTS), reason];
  }
  const stopsMerging =
    maxBios * PAGE_BYTES >= MIN_LIMIT_BYTES && (merges.refusedAtBios.get(maxBios) ?? Number.NaN) <= largestBytes;
  if (stopsMerging) return ["max_segments", maxBios, "no more bios merged, though there was room"];
  const looseLimit = Math.max(KERNEL_DEFAULTS.max_segments, maxPages, Math.ceil(largestBytes / PAGE_BYTES));
  return ["max_segments", Math.min(looseLimit, MAX_SEGMENTS), null];
}

function zoneLimits(capture: CaptureSummary, splits: readonly SplitGroup[]): FittedLimit[] {
  const { largestAppendBytes, uncrossedBoundaryBytes } = capture;
  const zoneBytes = largestAppendBytes > 0 ? Math.max(GIB, uncrossedBoundaryBytes) : 0;
  return [
    [
      "chunk_sectors",
      (chunkBytesOf(splits, capture) || zoneBytes) / SECTOR_BYTES,
      splits.length > 0 && `${splitCountText(splits)} at its multiples`,
    ],
    [
      "zone_append_max_bytes",
      roundUp(largestAppendBytes, PAGE_BYTES),
      largestAppendBytes > 0 && "the largest append; it may be more",
    ],
  ];
}

/** The loosest limits that explain where the capture's bios were split, and what did not merge. */
export function limitsFor(capture: CaptureSummary): FittedLimit[] {
  const largestBytes = [...capture.splits.keys()].reduce(
    (a, b) => Math.max(a, b),
    capture.largestRequestBytes || capture.largestPartBytes,
  );
  const causes = causesOf(capture, largestBytes);
  return [
    ["logical_block_size", SECTOR_BYTES, capture.unitBytes === SECTOR_BYTES && "I/O with odd sectors"],
    ...sizeLimits(capture, largestBytes, causes.size),
    segmentLimit(capture, largestBytes, causes.memory),
    ["virt_boundary_mask", 0, null],
    ...zoneLimits(capture, causes.chunk),
    ["max_segment_size", UNLIMITED_SEGMENT_BYTES, null],
  ];
}
