import type { TextFormat } from "../format.js";
import { columnParser, READ_WRITE } from "../tables/columns.js";

export const alibaba: TextFormat = {
  name: "alibaba",
  summary: "Alibaba block traces: device,op,offset,length,time",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.mostly(/^\d+,[RW](,\d+){3}$/),
  open: (_sample, intake) =>
    columnParser(
      {
        cells: 5,
        op: (fields) => fields.word(1, READ_WRITE),
        opAt: 1,
        offset: [2, "bytes"],
        length: [3, "bytes"],
        time: [4, "us"],
        device: [0, 0],
      },
      intake,
    ),
};
