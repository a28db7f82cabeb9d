import { RangeSet } from "../../base/range-set.js";
import { roundDown, roundUp } from "../../base/units.js";
import { type Extent, ExtentMap, ExtentTable } from "./extents.js";
import type { Stretch } from "./target.js";

export type Span = readonly [startBytes: number, endBytes: number];

/** A file's size and extents, as the trace's writes have changed them. */
export class Inode {
  sizeBytes: number;
  private settledSizeBytes: number;
  /** The holes and unwritten blocks that earlier batches wrote, and those that this one did. */
  private readonly settled = new RangeSet();
  private readonly recent = new RangeSet();

  constructor(
    private readonly extents: ExtentMap,
    readonly blockBytes: number,
  ) {
    this.sizeBytes = extents.sizeBytes;
    this.settledSizeBytes = extents.sizeBytes;
  }

  /** The memory that its changes take, in edges. */
  get weight(): number {
    return this.settled.weight;
  }

  /** iomap_begin: the stretch from `offsetBytes` to the next edge. An edge beyond `wantedBytes` may be given too early. */
  mapAt(offsetBytes: number, wantedBytes: number): Stretch {
    if (this.settled.weight + this.recent.weight === 0) return this.extents.mapAt(offsetBytes, this.blockBytes);
    return this.mapWith([this.settled, this.recent], offsetBytes, offsetBytes + wantedBytes);
  }

  /** Blocks that get written join the written extents that they go on from. */
  private mapWith(changes: readonly RangeSet[], offsetBytes: number, limitBytes: number): Stretch {
    let [stretch, wasChanged] = this.pieceAt(changes, offsetBytes, limitBytes);
    while (stretch.state === "written" && offsetBytes + stretch.lengthBytes < limitBytes) {
      const [next, isChanged] = this.pieceAt(changes, offsetBytes + stretch.lengthBytes, limitBytes);
      const goesOn = next.deviceOffsetBytes === stretch.deviceOffsetBytes + stretch.lengthBytes;
      if (next.state !== "written" || !goesOn || !(wasChanged || isChanged)) break;
      stretch = { ...stretch, lengthBytes: stretch.lengthBytes + next.lengthBytes };
      wasChanged = isChanged;
    }
    return stretch;
  }

  private pieceAt(changes: readonly RangeSet[], atBytes: number, limitBytes: number): [Stretch, isChanged: boolean] {
    const given = this.extents.mapAt(atBytes, this.blockBytes);
    if (given.state === "written") return [given, false];
    const holder = changes.find((ranges) => ranges.has(atBytes));
    let endBytes = Math.min(atBytes + given.lengthBytes, limitBytes);
    for (const ranges of holder ? [holder] : changes) endBytes = ranges.edgeAfter(atBytes, endBytes);
    return [
      { ...given, state: holder ? "written" : given.state, lengthBytes: endBytes - atBytes },
      holder !== undefined,
    ];
  }

  /** Whether all of these bytes are in the file, and written. */
  hasWritten(offsetBytes: number, lengthBytes: number): boolean {
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const stretch = this.mapAt(atBytes, endBytes - atBytes);
      if (stretch.state !== "written") return false;
      atBytes += stretch.lengthBytes;
    }
    return endBytes <= this.sizeBytes;
  }

  /** A write has completed. Returns whether it changed anything. */
  noteWrite(offsetBytes: number, lengthBytes: number): boolean {
    if (this.hasWritten(offsetBytes, lengthBytes)) return false;
    const endBytes = offsetBytes + lengthBytes;
    this.recent.add(roundDown(offsetBytes, this.blockBytes), roundUp(endBytes, this.blockBytes));
    this.sizeBytes = Math.max(this.sizeBytes, endBytes);
    return true;
  }

  /** A new batch begins. */
  settle(): void {
    this.recent.moveInto(this.settled);
    this.settledSizeBytes = this.sizeBytes;
  }

  /** As much of the file, as it was before this batch, as it takes to do I/O in these spans again. */
  excerpt(spans: readonly Span[]): ExtentMap {
    const { blockBytes } = this;
    const extents: Extent[] = [];
    // The first block of the extent before says where a hole is filled.
    const starts = spans.flatMap(([startBytes]) => this.extents.extentStartAt(startBytes) ?? []);
    const wanted = [...spans, ...starts.map((startBytes): Span => [startBytes, startBytes + 1])];
    for (const [startBytes, endBytes] of joined(wanted, blockBytes)) {
      for (let offsetBytes = startBytes; offsetBytes < endBytes; ) {
        const stretch = this.mapWith([this.settled], offsetBytes, endBytes);
        const { state, deviceOffsetBytes } = stretch;
        const lengthBytes = Math.min(stretch.lengthBytes, endBytes - offsetBytes);
        if (state !== "hole")
          extents.push({ offsetBytes, lengthBytes, deviceOffsetBytes, unwritten: Number(state === "unwritten") });
        offsetBytes += lengthBytes;
      }
    }
    return new ExtentMap(new ExtentTable(extents), this.settledSizeBytes);
  }
}

/** In whole blocks, sorted, and with those that touch made one. */
function joined(spans: readonly Span[], blockBytes: number): Span[] {
  const whole: [number, number][] = [];
  for (const [startBytes, endBytes] of spans.toSorted((a, b) => a[0] - b[0])) {
    const span: [number, number] = [roundDown(startBytes, blockBytes), roundUp(endBytes, blockBytes)];
    const last = whole.at(-1);
    if (last && span[0] <= last[1]) last[1] = Math.max(last[1], span[1]);
    else whole.push(span);
  }
  return whole;
}
