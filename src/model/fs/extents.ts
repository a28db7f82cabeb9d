import { NumberTable } from "../../base/number-table.js";
import { lastAtOrBelow } from "../../base/search.js";
import { roundUp } from "../../base/units.js";
import type { Stretch } from "./target.js";

/** By `unwritten`. Only a recording lists a hole, to say where a write then put it. */
export const EXTENT_STATES = ["written", "unwritten", "hole"] as const;

export interface Extent {
  offsetBytes: number;
  lengthBytes: number;
  deviceOffsetBytes: number;
  /** 1 if it is allocated, but has not been written. */
  unwritten: number;
}

export class ExtentTable extends NumberTable<keyof Extent> {
  constructor(extents: readonly Extent[] = []) {
    super(["offsetBytes", "lengthBytes", "deviceOffsetBytes", "unwritten"]);
    for (const extent of extents) this.push(extent);
  }

  at(row: number): Extent {
    const { offsetBytes, lengthBytes, deviceOffsetBytes, unwritten } = this.columns;
    return {
      offsetBytes: offsetBytes[row],
      lengthBytes: lengthBytes[row],
      deviceOffsetBytes: deviceOffsetBytes[row],
      unwritten: unwritten[row],
    };
  }
}

/** Where one file's bytes lie on the device. */
export class ExtentMap {
  /** Where the last extent ends. */
  readonly endBytes: number;
  readonly sizeBytes: number;

  /**
   * The file has the rows from `firstRow` up to `endRow`, which are sorted and do not overlap. With no size, the last
   * ends it.
   */
  constructor(
    private readonly table: ExtentTable,
    sizeBytes?: number,
    private readonly firstRow = 0,
    private readonly endRow = table.count,
  ) {
    const { offsetBytes, lengthBytes } = table.columns;
    this.endBytes = endRow > firstRow ? offsetBytes[endRow - 1] + lengthBytes[endRow - 1] : 0;
    this.sizeBytes = sizeBytes ?? this.endBytes;
  }

  *extents(maxCount = Number.POSITIVE_INFINITY): Generator<Extent> {
    for (let row = this.firstRow; row < Math.min(this.firstRow + maxCount, this.endRow); row++)
      yield this.table.at(row);
  }

  get endsWithExtent(): boolean {
    return this.endBytes > 0 && this.endBytes === this.sizeBytes;
  }

  /** How far on the device its extents reach. */
  reachBytes(): number {
    const { deviceOffsetBytes, lengthBytes } = this.table.columns;
    let farthestBytes = 0;
    for (let row = this.firstRow; row < this.endRow; row++)
      farthestBytes = Math.max(farthestBytes, deviceOffsetBytes[row] + lengthBytes[row]);
    return farthestBytes;
  }

  /** Whether its extents are all written, and the last ends it. */
  isPlain(): boolean {
    return this.endsWithExtent && !this.table.columns.unwritten.subarray(this.firstRow, this.endRow).includes(1);
  }

  /** The table's first row of this file that is not whole blocks of this size, or -1. The last may end anywhere. */
  firstMisaligned(blockBytes: number): number {
    const { columns } = this.table;
    for (let row = this.firstRow; row < this.endRow; row++) {
      const lengthBytes = row === this.endRow - 1 ? 0 : columns.lengthBytes[row];
      if (
        columns.offsetBytes[row] % blockBytes ||
        columns.deviceOffsetBytes[row] % blockBytes ||
        lengthBytes % blockBytes
      )
        return row;
    }
    return -1;
  }

  /** The start of the last extent that starts at or before this offset, or null. */
  extentStartAt(offsetBytes: number): number | null {
    const row = this.rowAt(offsetBytes);
    return row < this.firstRow ? null : this.table.columns.offsetBytes[row];
  }

  private rowAt(offsetBytes: number): number {
    return lastAtOrBelow(this.table.columns.offsetBytes, this.endRow, offsetBytes, this.firstRow);
  }

  /** The stretch from `offsetBytes` to the next edge. */
  mapAt(offsetBytes: number, blockBytes: number): Stretch {
    const { columns } = this.table;
    const row = this.rowAt(offsetBytes);
    const isLast = row === this.endRow - 1;
    // Allocators aim to go on from the extent before, so that is where a hole's blocks are taken to come to lie.
    let deviceOffsetBytes = offsetBytes;
    if (row >= this.firstRow) {
      const startBytes = columns.offsetBytes[row];
      // The last block is allocated whole, wherever in it the file ends.
      const endBytes = isLast ? roundUp(this.endBytes, blockBytes) : startBytes + columns.lengthBytes[row];
      deviceOffsetBytes += columns.deviceOffsetBytes[row] - startBytes;
      if (offsetBytes < endBytes) {
        const state = EXTENT_STATES[columns.unwritten[row]];
        return { state, lengthBytes: endBytes - offsetBytes, deviceOffsetBytes };
      }
    }
    const nextBytes = isLast ? Number.POSITIVE_INFINITY : columns.offsetBytes[row + 1];
    return { state: "hole", lengthBytes: nextBytes - offsetBytes, deviceOffsetBytes };
  }
}
