import { InputError } from "../../base/errors.js";
import { type Extent, ExtentMap, ExtentTable } from "../../model/fs/extents.js";
import type { Input } from "../bytes/source.js";
import type { Fields } from "../tables/fields.js";
import { readTable } from "../tables/settings-table.js";

const COLUMNS = ["offset", "length", "device_offset"] as const;
const SPEC = { what: "an extents file", columns: COLUMNS, required: COLUMNS.map((column) => [column]) };

function extentIn(fields: Fields, at: Record<(typeof COLUMNS)[number], number>): Extent {
  const offsetBytes = fields.integer(at.offset, "offset");
  const lengthBytes = fields.integer(at.length, "length");
  const deviceOffsetBytes = fields.integer(at.device_offset, "device_offset");
  if (lengthBytes === 0 || Math.max(offsetBytes, deviceOffsetBytes) + lengthBytes > Number.MAX_SAFE_INTEGER)
    throw new InputError("the extent is empty, or ends above 2^53 - 1", "Check its numbers.");
  return { offsetBytes, lengthBytes, deviceOffsetBytes };
}

export async function readExtents(
  input: Input,
  blockBytes: number,
  warn: (message: string) => void,
): Promise<ExtentMap> {
  const rows = new ExtentTable();
  const placeOf = await readTable(
    input,
    { ...SPEC, rows, sortKey: "offsetBytes", addRow: (fields, at) => rows.push(extentIn(fields, at)) },
    warn,
  );
  const extents = new ExtentMap(rows);
  const misaligned = extents.firstMisaligned(blockBytes);
  if (misaligned >= 0) {
    const remedy = "Give bytes, not blocks. Only the last extent's length, which ends the file, may be uneven.";
    throw new InputError(
      `the extent is not aligned to the device's ${blockBytes}-byte blocks`,
      remedy,
      placeOf(misaligned),
    );
  }
  const { offsetBytes, lengthBytes } = rows.columns;
  for (let row = 0; row < rows.count - 1; row++) {
    if (offsetBytes[row] + lengthBytes[row] <= offsetBytes[row + 1]) continue;
    const problem = `this extent overlaps the one on line ${placeOf(row + 1).line}`;
    throw new InputError(problem, "List each file offset once.", placeOf(row));
  }
  return extents;
}

/** The lines of an extents file. */
export function* extentsCsv(extents: Iterable<Extent>): Generator<string> {
  yield `${COLUMNS.join(",")}\n`;
  for (const extent of extents) yield `${extent.offsetBytes},${extent.lengthBytes},${extent.deviceOffsetBytes}\n`;
}
