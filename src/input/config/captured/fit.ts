import { bytes, count, type Optional, plural, present } from "../../../base/human.js";
import { GIB, KIB, PAGE_BYTES, roundUp, SECTOR_BYTES } from "../../../base/units.js";
import type { DeviceSettings } from "../device-keys.js";
import { DEFAULT_PRESET, KERNEL_DEFAULTS, PRESETS, UNLIMITED_SEGMENT_BYTES } from "../presets.js";
import type { Waiting } from "./merge-signs.js";
import type { Cuts, Signs } from "./signs.js";

/** Drivers allow more than this, so a smaller request was held back by something else. */
const LEAST_LIMIT_BYTES = 64 * KIB;
/** A bio has at most 256 bvecs, and its rest needs one. */
const MAX_FITTED_SEGMENTS = 255;
const MAX_SEGMENTS = 65535;
/** Those that a report names if the capture does not show them. */
const MAIN_KEYS = [
  "logical_block_size",
  "dma_alignment",
  "max_sectors",
  "max_segments",
  "max_segment_size",
  "virt_boundary_mask",
];

/** A device that explains a capture. */
export interface Fit {
  settings: DeviceSettings;
  /** For each key that the capture shows: its value, and what shows it. */
  shown: Record<string, string>;
  /** If requests merged while they waited for the disk. */
  waiting: Waiting | null;
  failedIos: number;
  /** Whether the memory is fitted too, since no option gives it. */
  laysOutMemory: boolean;
}

type Limit = [key: keyof DeviceSettings, value: number, shownBy: Optional];

const timesOf = (cuts: readonly Cuts[]): string =>
  plural(
    cuts.reduce((sum, cut) => sum + cut.count, 0),
    "cut",
  );
const least = (values: readonly number[]): number => values.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);

/** The size of the chunks whose edges all these cuts lie on, and no request crosses. 0 if there is none. */
function chunkBytesOf(cuts: readonly Cuts[], { uncrossedBytes }: Signs): number {
  const edgeBytes = least(cuts.map((cut) => cut.edgeBytes));
  return cuts.length > 0 && edgeBytes >= uncrossedBytes ? edgeBytes : 0;
}

/** Sorts the cuts by the limit that explains them. Those that are left depend on the memory. */
function causesOf(signs: Signs, largestBytes: number): Record<"size" | "chunk" | "memory", Cuts[]> {
  const all = [...signs.cuts.values()];
  if (all.length > 1 && chunkBytesOf(all, signs) > 0) return { size: [], chunk: all, memory: [] };
  // A cut at max_sectors is drawn back to the edge of a physical block.
  const isFull = ({ frontBytes, edgeBytes }: Cuts): boolean =>
    frontBytes === largestBytes || (largestBytes - frontBytes < PAGE_BYTES && edgeBytes >= PAGE_BYTES);
  const size = largestBytes >= PAGE_BYTES ? all.filter(isFull) : [];
  const rest = all.filter((cut) => !size.includes(cut));
  return chunkBytesOf(rest, signs) > 0 ? { size, chunk: rest, memory: [] } : { size, chunk: [], memory: rest };
}

function sizeLimits({ merges, mostBios }: Signs, largestBytes: number, cuts: readonly Cuts[]): Limit[] {
  const { refusedBytes, anyRefusedInPlug } = merges;
  const stopsMerging = refusedBytes > largestBytes && largestBytes >= (mostBios > 1 ? PAGE_BYTES : LEAST_LIMIT_BYTES);
  const shownBy = cuts.length > 0 ? `${timesOf(cuts)} at that size` : stopsMerging && "neighbours merged no further";
  const sectors = largestBytes / SECTOR_BYTES;
  const isDrawnBack = cuts.some(({ frontBytes }) => frontBytes < largestBytes);
  const neverMerges = anyRefusedInPlug && mostBios === 1 && !stopsMerging;
  return [
    ["max_sectors", shownBy ? sectors : Math.max(sectors, PRESETS[DEFAULT_PRESET].device.max_sectors), shownBy],
    ["physical_block_size", isDrawnBack ? PAGE_BYTES : SECTOR_BYTES, isDrawnBack && "cuts are drawn back to its edges"],
    ["nomerges", neverMerges ? 2 : 0, neverMerges && "neighbours in one plug never merged"],
  ];
}

/** A request that was cut for its memory has max_segments, so at least as many pages. If it is small, it met a gap. */
function memoryLimits({ mostBios, mostPages, merges }: Signs, largestBytes: number, cuts: readonly Cuts[]): Limit[] {
  const frontBytes = least(cuts.map((cut) => cut.frontBytes));
  const segments = Math.min(Math.floor(frontBytes / PAGE_BYTES), MAX_FITTED_SEGMENTS);
  const isGap = cuts.length > 0 && (frontBytes < LEAST_LIMIT_BYTES || segments < mostBios);
  const shownBy = `${timesOf(cuts)} below the largest request, the shortest at ${bytes(frontBytes)}`;
  const gap: Limit = ["virt_boundary_mask", isGap ? PAGE_BYTES - 1 : 0, isGap && shownBy];
  if (cuts.length > 0 && !isGap) return [["max_segments", segments, `${shownBy}; it may be less`], gap];
  const stopsMerging =
    mostBios * PAGE_BYTES >= LEAST_LIMIT_BYTES && (merges.refusedAtBios.get(mostBios) ?? Number.NaN) <= largestBytes;
  if (stopsMerging) return [["max_segments", mostBios, "no more bios merged, though there was room"], gap];
  const plenty = Math.max(KERNEL_DEFAULTS.max_segments, mostPages, Math.ceil(largestBytes / PAGE_BYTES));
  return [["max_segments", Math.min(plenty, MAX_SEGMENTS), null], gap];
}

function zoneLimits(signs: Signs, cuts: readonly Cuts[]): Limit[] {
  const { largestAppendBytes, uncrossedBytes } = signs;
  const zoneBytes = largestAppendBytes > 0 ? Math.max(GIB, uncrossedBytes) : 0;
  return [
    [
      "chunk_sectors",
      (chunkBytesOf(cuts, signs) || zoneBytes) / SECTOR_BYTES,
      cuts.length > 0 && `${timesOf(cuts)} at its multiples`,
    ],
    [
      "zone_append_max_bytes",
      roundUp(largestAppendBytes, PAGE_BYTES),
      largestAppendBytes > 0 && "the largest append; it may be more",
    ],
  ];
}

/** The loosest limits that explain where the capture's bios were cut, and what did not merge. */
export function fitTo(signs: Signs, laysOutMemory: boolean): Fit {
  const { unitBytes, failedIos, merges } = signs;
  const largestBytes = [...signs.cuts.keys()].reduce(
    (a, b) => Math.max(a, b),
    signs.largestRequestBytes || signs.largestPartBytes,
  );
  const causes = causesOf(signs, largestBytes);
  const limits: Limit[] = [
    ["logical_block_size", SECTOR_BYTES, unitBytes === SECTOR_BYTES && "I/O with odd sectors"],
    ...sizeLimits(signs, largestBytes, causes.size),
    ...memoryLimits(signs, largestBytes, causes.memory),
    ...zoneLimits(signs, causes.chunk),
    ["max_segment_size", UNLIMITED_SEGMENT_BYTES, null],
  ];
  const shown = limits.flatMap(([key, value, shownBy]) =>
    shownBy ? [[key, `${key} ${count(value)}: ${shownBy}`]] : [],
  );
  const settings = Object.fromEntries(limits.map(([key, value]) => [key, value]));
  return { settings, shown: Object.fromEntries(shown), waiting: merges.waiting, failedIos, laysOutMemory };
}

/** Which limits the capture shows, and which it does not. `given` are those that the user set. */
export function fitNotes({ shown, waiting, failedIos, laysOutMemory }: Fit, given: DeviceSettings): string[] {
  const isOpen = (key: string): boolean => !(key in given || `${key}_kb` in given);
  const assumed = MAIN_KEYS.filter((key) => isOpen(key) && !(key in shown));
  return present([
    ...Object.entries(shown).map(([key, text]) => isOpen(key) && `the capture shows ${text}`),
    assumed.length > 0 && `assumed, and loose enough for the capture: ${assumed.join(", ")}`,
    laysOutMemory && "each bio's memory has only the breaks that its cuts need, so segments are a lower bound",
    failedIos > 0 &&
      `the disk fails the ${plural(failedIos, "I/O")} that failed in the capture, with EIO whatever the real error`,
    waiting &&
      `the disk was busy, so a request may merge until the capture dispatches ${waiting === "next" ? "the one before it" : "it"}`,
  ]);
}
