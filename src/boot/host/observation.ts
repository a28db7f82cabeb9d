import { SECTOR_BYTES } from "../../base/units.js";
import { type Extent, ExtentMap, ExtentTable } from "../../model/fs/extents.js";

export type Range = [startBytes: number, sizeBytes: number];

/** What the block layer did with the targets' data. */
interface BlockActivity {
  bios: Range[];
  splits: number;
  merges: number;
  requests: Range[];
}

/** What a booted kernel showed of one batch. */
export interface Observation {
  /** For each read or write: bytes, or a negative errno. */
  results: number[];
  pinned: number;
  unpinned: number;
  /** Pages that were not freed when the buffers were unmapped. */
  strandedPages: number;
  /** null without the tracepoints, or if events were lost. */
  activity: BlockActivity | null;
  /** Whether a short direct I/O went on through the page cache. `activity` then ends there, if the batch is one I/O. */
  usedPageCache: boolean;
  /** Each target's extents as they were before. Empty for raw disks. */
  files: ExtentMap[];
  hasChangedFiles: boolean;
  hasFailedAllocation: boolean;
  /** The kernel's log, from a WARN or BUG on. */
  logLines: string[];
}

/** A file as the guest lists it. */
interface ListedFile {
  inode: string;
  sizeBytes: number;
  extents: Extent[];
}

function filesIn(rows: readonly string[][], mark: "B" | "A"): ListedFile[] {
  const files: ListedFile[] = [];
  for (const [letter, ...cells] of rows) {
    if (letter === mark) files.push({ inode: cells[0], sizeBytes: Number(cells[1]), extents: [] });
    if (letter !== mark.toLowerCase()) continue;
    const [offsetBytes, lengthBytes, deviceOffsetBytes, unwritten] = cells.map(Number);
    files.at(-1)?.extents.push({ offsetBytes, lengthBytes, deviceOffsetBytes, unwritten });
  }
  return files;
}

function activityIn(events: readonly string[][], isData: (startBytes: number) => boolean): BlockActivity {
  const activity: BlockActivity = { bios: [], splits: 0, merges: 0, requests: [] };
  const { bios, requests } = activity;
  for (const [letter, , op, sector, sectors] of events) {
    const range: Range = [Number(sector) * SECTOR_BYTES, Number(sectors) * SECTOR_BYTES];
    // A flush has no sectors, and M marks a file system's metadata.
    if (range[1] === 0 || !/^F?[RW][^M]*$/.test(op) || !isData(range[0])) continue;
    if (letter === "Q") bios.push(range);
    if (letter === "X") activity.splits++;
    if (letter === "M") activity.merges++;
    if (letter === "D") requests.push(range);
    // A request that is put back is issued again.
    const issued = letter === "R" ? requests.findLastIndex(([startBytes]) => startBytes === range[0]) : -1;
    if (issued >= 0) requests.splice(issued, 1);
  }
  return activity;
}

/** `disks` are the numbers of the targets' devices, as `259:0`. null if there are no tracepoints. */
export function observationIn(lines: readonly string[], disks: readonly string[] | null): Observation {
  const rows = lines.map((line) => line.split(" "));
  const cellsOf = (letter: string): string[] | undefined => rows.find(([first]) => first === letter)?.slice(1);
  const results = (cellsOf("I") ?? []).map(Number);
  const [pinned, unpinned, strandedPages] = (cellsOf("H") ?? []).map(Number);
  const [before, after] = [filesIn(rows, "B"), filesIn(rows, "A")];
  const extents = [...before, ...after].flatMap((file) => file.extents);
  const isData = (startBytes: number): boolean =>
    before.length === 0 ||
    extents.some(({ deviceOffsetBytes: from, lengthBytes }) => startBytes >= from && startBytes < from + lengthBytes);
  const cachedAt = rows.findIndex(
    ([letter, disk, inode]) =>
      letter === "P" && (before.length === 0 || (disks?.includes(disk) && before.some((file) => file.inode === inode))),
  );
  const direct = cachedAt >= 0 && results.length === 1 ? rows.slice(0, cachedAt) : rows;
  const events = direct.filter(([letter, disk]) => /^[QXMDR]$/.test(letter) && disks?.includes(disk));
  return {
    ...{ results, pinned, unpinned, strandedPages },
    activity: disks === null || cellsOf("L") ? null : activityIn(events, isData),
    usedPageCache: cachedAt >= 0,
    files: before.map((file) => new ExtentMap(new ExtentTable(file.extents), file.sizeBytes)),
    hasChangedFiles: JSON.stringify(before) !== JSON.stringify(after),
    hasFailedAllocation: cellsOf("F") !== undefined,
    logLines: lines.filter((line) => line.startsWith("K ")).map((line) => line.slice(2)),
  };
}
