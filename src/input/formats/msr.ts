import type { TextFormat } from "../format.js";
import { columnParser, READ_WRITE } from "../tables/columns.js";

export const msr: TextFormat = {
  name: "msr",
  summary: "MSR Cambridge: time,host,disk,type,offset,size,response",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.mostly(/^([^,]*,){3} *(read|write) *(,[^,]*){3}/i),
  open: (_sample, intake) =>
    columnParser(
      {
        cells: 7,
        op: (fields) => fields.word(3, READ_WRITE),
        opAt: 3,
        offset: [4, "bytes"],
        length: [5, "bytes"],
        time: [0, "100 ns since 1601"],
        device: [1, 2],
      },
      intake,
    ),
};
