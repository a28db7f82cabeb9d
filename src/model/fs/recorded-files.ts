import { PAGE_BYTES, roundDown, roundUp } from "../../base/units.js";
import type { Batch, Call } from "../../workload/call.js";
import type { RecordedExtent } from "../../workload/recorded-context.js";
import { EXTENT_STATES, type Extent, ExtentMap, type ExtentTable } from "./extents.js";
import { FileSet } from "./file-set.js";

/** Stands for the files of a recording, whose rows each say what they found. */
export const RECORDED_FILES = new FileSet(new Map());

/** Over all the blocks of the row, though it was changed since. With none known, it is written and in one piece. */
function extentsOf({ recorded, offsetBytes, lengthBytes }: Call): readonly RecordedExtent[] {
  const startBytes = roundDown(offsetBytes, PAGE_BYTES);
  const endBytes = roundUp(offsetBytes + lengthBytes, PAGE_BYTES);
  const extents = recorded?.extents ?? [];
  const last = extents.at(-1);
  if (last === undefined)
    return [
      { state: "written", offsetBytes: startBytes, lengthBytes: endBytes - startBytes, deviceOffsetBytes: startBytes },
    ];
  if (last.offsetBytes + last.lengthBytes >= endBytes) return extents;
  return extents.with(-1, { ...last, lengthBytes: endBytes - last.offsetBytes });
}

/** Rows that share blocks each list them. Those that only touch stay apart, as the edge between two extents may lie there. */
function withoutOverlap(recorded: RecordedExtent[]): Extent[] {
  const extents: Extent[] = [];
  for (const { state, offsetBytes, lengthBytes, deviceOffsetBytes } of recorded.sort(
    (a, b) => a.offsetBytes - b.offsetBytes,
  )) {
    if (state === "hole") continue;
    const unwritten = EXTENT_STATES.indexOf(state === "new" ? "hole" : state);
    const extent = { offsetBytes, lengthBytes, deviceOffsetBytes, unwritten };
    const last = extents.at(-1);
    const sharedBytes = last ? last.offsetBytes + last.lengthBytes - extent.offsetBytes : 0;
    if (last && sharedBytes > 0) {
      extent.offsetBytes += sharedBytes;
      extent.deviceOffsetBytes += sharedBytes;
      extent.lengthBytes -= sharedBytes;
      if (
        extent.unwritten === last.unwritten &&
        extent.deviceOffsetBytes === last.deviceOffsetBytes + last.lengthBytes
      ) {
        last.lengthBytes += Math.max(0, extent.lengthBytes);
        continue;
      }
    }
    if (extent.lengthBytes > 0) extents.push(extent);
  }
  return extents;
}

/** The files of a batch of a recording, as far as its rows reach, when it began. They take over `table`. */
export function recordedFilesOf({ items, used }: Batch, table: ExtentTable): FileSet {
  const files = new Map<string, { sizeBytes: number; extents: RecordedExtent[] }>();
  for (let row = 0; row < used; row++) {
    const call = items[row];
    if (!call.movesData) continue;
    const sizeBytes = call.recorded?.sizeBytes ?? Number.MAX_SAFE_INTEGER;
    const file = files.get(call.deviceName) ?? { sizeBytes, extents: [] };
    if (call.op === "read") file.sizeBytes = Math.max(file.sizeBytes, sizeBytes);
    for (const extent of extentsOf(call)) file.extents.push(extent);
    files.set(call.deviceName, file);
  }
  table.count = 0;
  const maps = new Map<string, ExtentMap>();
  for (const [name, { sizeBytes, extents }] of files) {
    const firstRow = table.count;
    for (const extent of withoutOverlap(extents)) table.push(extent);
    maps.set(name, new ExtentMap(table, sizeBytes, firstRow, table.count));
  }
  return new FileSet(maps);
}
