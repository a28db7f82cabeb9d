import { InputError, quoted } from "../../../base/errors.js";
import { count } from "../../../base/human.js";
import { NumberTable } from "../../../base/number-table.js";
import { type Extent, ExtentMap, ExtentTable } from "../../../model/fs/extents.js";
import { FileSet } from "../../../model/fs/file-set.js";
import { MAX_DEVICES, MAX_TABLE_ROWS } from "../../../workload/limits.js";
import { tooManyRows } from "../../tables/settings-table.js";

export const SHARED_EXTENTS = "copy on write, for shared extents";

interface ListedFile {
  number: number;
  rows: number;
  sizeBytes?: number;
}

/** Gathers the extents of any number of files, in any order, and checks them. */
export class ExtentListing {
  /** The file system's name, if the listing gives it. */
  fileSystem: string | null = null;
  /** What the listing shows that the model lacks. */
  readonly notModelled = new Set<string>();
  private readonly table = new ExtentTable();
  private readonly places = new NumberTable(["file", "line"]);
  private readonly files = new Map<string, ListedFile>();

  private fileNamed(name: string): ListedFile {
    const file = this.files.get(name) ?? { number: this.files.size, rows: 0 };
    if (file.number === MAX_DEVICES)
      throw new InputError(`it has more than ${count(MAX_DEVICES)} files`, "Keep those that the trace uses.");
    this.files.set(name, file);
    return file;
  }

  add(name: string, extent: Extent, line: number): void {
    const { offsetBytes, lengthBytes, deviceOffsetBytes } = extent;
    if (lengthBytes === 0 || Math.max(offsetBytes, deviceOffsetBytes) + lengthBytes > Number.MAX_SAFE_INTEGER)
      throw new InputError("the extent is empty, or ends above 2^53 - 1", "Check its numbers.");
    if (this.table.count === MAX_TABLE_ROWS) throw tooManyRows();
    const file = this.fileNamed(name);
    file.rows++;
    this.table.push(extent);
    this.places.push({ file: file.number, line });
  }

  setSize(name: string, sizeBytes: number): void {
    const file = this.fileNamed(name);
    if (file.sizeBytes !== undefined)
      throw new InputError(`the size of ${name ? quoted(name) : "the file"} is given twice`, "List each file once.");
    file.sizeBytes = sizeBytes;
  }

  /** Ends the listing. Errors name a line. */
  toFiles(blockBytes: number): FileSet {
    const { table, places } = this;
    places.reorder(table.sortBy("offsetBytes"));
    if (this.files.size > 1) table.reorder(places.sortBy("file"));
    let endRow = 0;
    const maps = [...this.files].map(([name, { rows, sizeBytes }]): [string, ExtentMap] => {
      endRow += rows;
      const map = new ExtentMap(table, sizeBytes, endRow - rows, endRow);
      this.refuseMisaligned(map, blockBytes);
      this.refuseOverlap(endRow - rows, endRow);
      return [name, map];
    });
    if (maps.length > 1 && this.anyBlockShared()) this.notModelled.add(SHARED_EXTENTS);
    return new FileSet(new Map(maps));
  }

  private anyBlockShared(): boolean {
    const { deviceOffsetBytes: starts, lengthBytes } = this.table.columns;
    const order = this.table.orderBy("deviceOffsetBytes");
    return order.some((row, at) => at > 0 && starts[order[at - 1]] + lengthBytes[order[at - 1]] > starts[row]);
  }

  private refuseMisaligned(map: ExtentMap, blockBytes: number): void {
    const row = map.firstMisaligned(blockBytes);
    if (row < 0) return;
    throw new InputError(
      `the extent is not aligned to the device's ${blockBytes}-byte blocks`,
      "Give bytes, not blocks. Only the last extent's length, which ends the file, may be uneven.",
      { line: this.places.columns.line[row] },
    );
  }

  private refuseOverlap(firstRow: number, endRow: number): void {
    const { offsetBytes, lengthBytes } = this.table.columns;
    const { line } = this.places.columns;
    for (let row = firstRow; row < endRow - 1; row++) {
      if (offsetBytes[row] + lengthBytes[row] <= offsetBytes[row + 1]) continue;
      const problem = `this extent overlaps the one on line ${line[row + 1]}`;
      throw new InputError(problem, "List each file offset once.", { line: line[row] });
    }
  }
}
