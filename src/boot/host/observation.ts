// Reads the guest's report of one batch, as print_batch in guest/init.c writes it.

import { SECTOR_BYTES } from "../../base/units.js";
import { type Extent, ExtentMap, ExtentTable } from "../../model/fs/extents.js";
import type { BlockActivity, BlockRange, ObservedBatch } from "../../workload/observed.js";

/** As `enum finding` in guest/base.h. */
export const GUEST_FINDINGS = [
  "LEAK",
  "OVER_RELEASE",
  "BAD_BLOCK_SUCCEEDED",
  "NEVER_SENT",
  "KERNEL_WARNING",
  "KERNEL_BUG",
] as const;

export type GuestFinding = (typeof GUEST_FINDINGS)[number];

/** What a booted kernel did with one batch. */
export interface Observation extends ObservedBatch {
  /** What the guest's checks found. */
  findings: GuestFinding[];
  /** The index in `results` of the I/O that lost an error, if one did. */
  lostErrorIndex: number | null;
  /** Pages that were not freed when the buffers were unmapped. */
  unfreedPages: number;
  /** Whether a short direct I/O fell back to the page cache. If the batch is one I/O, `activity` ends there. */
  usedPageCache: boolean;
  /** Each target's extents before the batch. Empty for raw disks. */
  files: ExtentMap[];
  hasChangedFiles: boolean;
  hasFailedAllocation: boolean;
  /** The kernel's log, from a WARN or BUG on. */
  logLines: string[];
}

/** A line of the report: a letter, and numbers. */
type Line = [letter: string, numbers: number[]];

interface ListedFile {
  sizeBytes: number;
  extents: Extent[];
}

/** B is for before the batch, and A for after it. */
function filesIn(lines: readonly Line[], mark: "B" | "A"): ListedFile[] {
  const files: ListedFile[] = [];
  for (const [letter, numbers] of lines) {
    if (letter === mark) files.push({ sizeBytes: numbers[0], extents: [] });
    if (letter !== mark.toLowerCase()) continue;
    const [offsetBytes, lengthBytes, deviceOffsetBytes, unwritten] = numbers;
    files.at(-1)?.extents.push({ offsetBytes, lengthBytes, deviceOffsetBytes, unwritten });
  }
  return files;
}

/** With files, only I/O within their extents counts. */
function activityIn(lines: readonly Line[], files: readonly ListedFile[]): BlockActivity {
  const extents = files.flatMap((file) => file.extents);
  const isData = ([startBytes]: BlockRange): boolean =>
    files.length === 0 ||
    extents.some(({ deviceOffsetBytes: from, lengthBytes }) => startBytes >= from && startBytes < from + lengthBytes);
  const events = (type: string): BlockRange[] =>
    lines
      .filter(([letter]) => letter === type)
      .map(([, [sector, sectors]]): BlockRange => [sector * SECTOR_BYTES, sectors * SECTOR_BYTES])
      .filter(isData);
  return { bios: events("Q"), splits: events("X").length, merges: events("M").length, requests: events("D") };
}

export function observationIn(report: readonly string[]): Observation {
  const lines = report.map((line): Line => [line[0], line.split(" ").slice(1).map(Number)]);
  const numbersOf = (wanted: string): number[] | undefined => lines.find(([letter]) => letter === wanted)?.[1];
  const results = numbersOf("I") ?? [];
  const [pinned, unpinned, unfreedPages] = numbersOf("H") ?? [];
  const [before, after] = [filesIn(lines, "B"), filesIn(lines, "A")];
  const pageCacheAt = lines.findIndex(([letter]) => letter === "P");
  const direct = pageCacheAt >= 0 && results.length === 1 ? lines.slice(0, pageCacheAt) : lines;
  return {
    findings: lines.flatMap(([letter, [finding]]) => (letter === "!" ? GUEST_FINDINGS[finding] : [])),
    results,
    lostErrorIndex: numbersOf("E")?.[0] ?? null,
    pinned,
    unpinned,
    unfreedPages,
    activity: numbersOf("L") ? null : activityIn(direct, [...before, ...after]),
    usedPageCache: pageCacheAt >= 0,
    files: before.map((file) => new ExtentMap(new ExtentTable(file.extents), file.sizeBytes)),
    hasChangedFiles: JSON.stringify(before) !== JSON.stringify(after),
    hasFailedAllocation: numbersOf("F") !== undefined,
    logLines: report.filter((line) => line.startsWith("K ")).map((line) => line.slice(2)),
  };
}
