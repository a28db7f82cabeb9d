import type { Op } from "../../workload/call.js";
import type { TextFormat } from "../format.js";
import { columnParser } from "../tables/columns.js";
import { Words } from "../tables/fields.js";

const TYPES = new Words<Op>("type", { 0: "read", 1: "write" });

export const tencent: TextFormat = {
  name: "tencent",
  summary: "Tencent CBS: time,offset,size,type,volume",
  takesUnits: true,
  lineByLine: true,
  detect: (sample) => sample.mostly(/^\d{10},\d+,\d+,[01],\d+$/),
  open(_sample, intake) {
    if (intake.options.batchWindow) intake.warn("times are whole seconds, so --batch-window will invent merges");
    return columnParser(
      {
        cells: 5,
        op: (fields) => fields.word(3, TYPES),
        opAt: 3,
        offset: [1, "sectors"],
        length: [2, "sectors"],
        time: [0, "s"],
        device: [4, 4],
      },
      intake,
    );
  },
};
