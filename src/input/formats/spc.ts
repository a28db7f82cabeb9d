import type { TextFormat } from "../format.js";
import { columnParser, READ_WRITE } from "../tables/columns.js";

export const spc: TextFormat = {
  name: "spc",
  summary: "SPC and UMass: ASU,LBA,size,op,time",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.mostly(/^( *\d+ *,){3} *[rw] *, *[\d.]+/i),
  open: (_sample, intake) =>
    columnParser(
      {
        cells: 5,
        op: (fields) => fields.word(3, READ_WRITE),
        opAt: 3,
        offset: [1, "sectors"],
        length: [2, "bytes"],
        time: [4, "s"],
        device: [0, 0],
      },
      intake,
    ),
};
