import { InputError, quoted } from "../../base/errors.js";
import type { TextFormat } from "../format.js";
import { columnParser, type RowOp } from "../tables/columns.js";
import type { Fields } from "../tables/fields.js";
import { scsiOp } from "../tables/scsi.js";

/** The opcode is hexadecimal with no prefix, though `28` passes for decimal. */
function opOf(fields: Fields): RowOp {
  const text = fields.text(2);
  if (/^[\da-f]{1,2}$/i.test(text)) return scsiOp(Number.parseInt(text, 16));
  throw new InputError(`op ${quoted(text)} is not a SCSI opcode`, "Write it in hexadecimal, such as 28 or 2a.");
}

export const cloudphysics: TextFormat = {
  name: "cloudphysics",
  summary: "CloudPhysics CSV: version,time,op,size,lbn",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.some(/^version,time,op,size,lbn/i),
  open(sample, intake) {
    // Copies in seconds and in microseconds share one header. Eleven digits of seconds would be centuries.
    const unit = sample.some(/^\d+,\d{11}/) ? "us" : "s";
    return columnParser(
      { cells: 5, op: opOf, opAt: 2, offset: [4, "sectors"], length: [3, "bytes"], time: [1, unit] },
      intake,
    );
  },
};
