import { NumberTable } from "../../base/number-table.js";
import { lastAtOrBelow, rangesMeeting } from "../../base/search.js";
import { PAGE_BYTES, roundUp } from "../../base/units.js";
import type { Stretch } from "./target.js";

export interface Extent {
  offsetBytes: number;
  lengthBytes: number;
  deviceOffsetBytes: number;
}

export class ExtentTable extends NumberTable<keyof Extent> {
  constructor(extents: readonly Extent[] = []) {
    super(["offsetBytes", "lengthBytes", "deviceOffsetBytes"]);
    for (const extent of extents) this.push(extent);
  }

  at(row: number): Extent {
    const { offsetBytes, lengthBytes, deviceOffsetBytes } = this.columns;
    return { offsetBytes: offsetBytes[row], lengthBytes: lengthBytes[row], deviceOffsetBytes: deviceOffsetBytes[row] };
  }
}

/** Where a file's bytes lie on the device. The file ends where its last extent does. */
export class ExtentMap {
  readonly last: Extent;
  readonly sizeBytes: number;

  /** The rows are sorted, do not overlap, and are at least one. */
  constructor(private readonly table: ExtentTable) {
    this.last = table.at(table.count - 1);
    this.sizeBytes = this.last.offsetBytes + this.last.lengthBytes;
  }

  *extents(most = Number.POSITIVE_INFINITY): Generator<Extent> {
    for (let row = 0; row < Math.min(most, this.table.count); row++) yield this.table.at(row);
  }

  /** Those that hold any of these ranges of the file. */
  extentsMeeting(spans: readonly [startBytes: number, endBytes: number][]): Extent[] {
    const { table } = this;
    const { offsetBytes: starts, lengthBytes: lengths } = table.columns;
    return rangesMeeting({ starts, lengths, count: table.count }, spans).map((row) => table.at(row));
  }

  /** The first row that is not whole blocks of this size, or -1. The last may end anywhere, as a file does. */
  firstMisaligned(blockBytes: number): number {
    const { columns, count } = this.table;
    for (let row = 0; row < count; row++) {
      const lengthBytes = row === count - 1 ? 0 : columns.lengthBytes[row];
      if (
        columns.offsetBytes[row] % blockBytes ||
        columns.deviceOffsetBytes[row] % blockBytes ||
        lengthBytes % blockBytes
      )
        return row;
    }
    return -1;
  }

  /** iomap_begin: the stretch from `offsetBytes` to the next edge. */
  mapAt(offsetBytes: number): Stretch {
    const { columns, count } = this.table;
    const row = lastAtOrBelow(columns.offsetBytes, count, offsetBytes);
    const isLast = row === count - 1;
    if (row >= 0) {
      const startBytes = columns.offsetBytes[row];
      // The file's last block is allocated whole, wherever in it the file ends.
      const endBytes = isLast ? roundUp(this.sizeBytes, PAGE_BYTES) : startBytes + columns.lengthBytes[row];
      const deviceOffsetBytes = columns.deviceOffsetBytes[row] + offsetBytes - startBytes;
      if (offsetBytes < endBytes) return { state: "mapped", lengthBytes: endBytes - offsetBytes, deviceOffsetBytes };
    }
    const nextBytes = isLast ? Number.POSITIVE_INFINITY : columns.offsetBytes[row + 1];
    return { state: "hole", lengthBytes: nextBytes - offsetBytes };
  }
}
