import type { TextFormat } from "../format.js";
import { columnParser, READ_WRITE } from "../tables/columns.js";

const NO_TYPE = { skip: "rows with no IOType" };

export const systor: TextFormat = {
  name: "systor",
  summary: "SYSTOR '17: Timestamp,Response,IOType,LUN,Offset,Size",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.some(/^Timestamp,Response,IOType/i) || sample.mostly(/^[\d.]+,[\d.]*,[RW]?(,\d+){3}$/),
  open: (_sample, intake) =>
    columnParser(
      {
        cells: 6,
        op: (fields) => (fields.isEmpty(2) ? NO_TYPE : fields.word(2, READ_WRITE)),
        opAt: 2,
        offset: [4, "bytes"],
        length: [5, "bytes"],
        time: [0, "s"],
        device: [3, 3],
      },
      intake,
    ),
};
