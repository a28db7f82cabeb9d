import { InputError } from "../../base/errors.js";
import { type Extent, ExtentMap } from "../../model/fs/extents.js";
import { type Input, nameOf } from "../bytes/source.js";
import { readTable } from "../tables/csv-table.js";

const COLUMNS = ["offset", "length", "device_offset"] as const;
const SPEC = { what: "an extents file", columns: COLUMNS, required: COLUMNS.map((column) => [column]) };

export async function readExtents(
  input: Input,
  blockBytes: number,
  warn: (message: string) => void,
): Promise<ExtentMap> {
  const rows = await readTable(
    input,
    SPEC,
    warn,
    (fields, at): Extent => ({
      offsetBytes: fields.integer(at.offset, "offset"),
      lengthBytes: fields.integer(at.length, "length"),
      deviceOffsetBytes: fields.integer(at.device_offset, "device_offset"),
    }),
  );
  rows.sort((a, b) => a.offsetBytes - b.offsetBytes);
  rows.forEach(({ offsetBytes, lengthBytes, deviceOffsetBytes, line }, index) => {
    const place = { file: nameOf(input), line };
    const next = rows[index + 1];
    if (lengthBytes === 0 || Math.max(offsetBytes, deviceOffsetBytes) + lengthBytes > Number.MAX_SAFE_INTEGER) {
      throw new InputError("the extent is empty, or ends above 2^53 - 1", "Check its numbers.", place);
    }
    if (offsetBytes % blockBytes || deviceOffsetBytes % blockBytes || (next && lengthBytes % blockBytes)) {
      const remedy = "Give bytes, not blocks. Only the last extent's length, which ends the file, may be uneven.";
      throw new InputError(`the extent is not aligned to the device's ${blockBytes}-byte blocks`, remedy, place);
    }
    if (next && offsetBytes + lengthBytes > next.offsetBytes) {
      throw new InputError(`this extent overlaps the one on line ${next.line}`, "List each file offset once.", place);
    }
  });
  return new ExtentMap(rows.map(({ line: _line, ...extent }) => extent));
}

export function extentsCsv(extents: readonly Extent[]): string {
  const rows = extents.map((extent) => `${extent.offsetBytes},${extent.lengthBytes},${extent.deviceOffsetBytes}`);
  return `${[COLUMNS.join(","), ...rows].join("\n")}\n`;
}
