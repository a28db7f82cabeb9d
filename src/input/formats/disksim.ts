import { InputError, quoted } from "../../base/errors.js";
import type { TextFormat } from "../format.js";
import { columnParser, type RowOp } from "../tables/columns.js";
import { BLANKS } from "../tables/csv-records.js";
import type { Fields } from "../tables/fields.js";

/** A hexadecimal word whose lowest bit means a read. */
function opOf(fields: Fields): RowOp {
  if (fields.isDigits(4)) return fields.integer(4, "flags") % 2 ? "read" : "write";
  const text = fields.text(4);
  if (/^(0x)?[\da-f]{1,8}$/i.test(text)) return Number.parseInt(text, 16) % 2 ? "read" : "write";
  throw new InputError(`flags ${quoted(text)} are not a hexadecimal number`, "Use 1 for a read and 0 for a write.");
}

export const disksim: TextFormat = {
  name: "disksim",
  summary: "DiskSim, MQSim and SSDsim: time device sector count flags",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.mostly(/^\s*[\d.]+(\s+\d+){3}\s+(0x)?[\da-f]+$/i),
  open(sample, intake) {
    const unit = sample.some(/^\s*\d*\./) ? "ms" : "ns";
    return columnParser(
      {
        delimiter: BLANKS,
        cells: 5,
        isFixed: true,
        op: opOf,
        opAt: 4,
        offset: [2, "sectors"],
        length: [3, "sectors"],
        time: [0, unit],
        device: [1, 1],
      },
      intake,
    );
  },
};
