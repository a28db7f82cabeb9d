import { InputError } from "../../base/errors.js";
import type { Op } from "../../workload/call.js";
import { assumed } from "../../workload/notes.js";
import type { TextFormat } from "../format.js";
import { AppendedRuns } from "../tables/appended-runs.js";
import { columnParser } from "../tables/columns.js";
import { type Fields, Words } from "../tables/fields.js";

const ROW = /^\d+, \d+, [012], \d+(, (0x[\da-f]+|\d+)){0,3}$/i;
const DIRECTIONS = new Words<Op>("direction", { 0: "read", 1: "write", 2: "discard" });
const MAX_PRIORITY = 0xffff;

/** A small step back is rows out of order. One that goes halfway back to the run's start is another run. */
function restartTest(): (time: number) => boolean {
  let start = Number.NaN;
  let latest = Number.NaN;
  return (time) => {
    const startsAgain = time < latest && time - start <= latest - time;
    if (startsAgain || Number.isNaN(start)) start = time;
    latest = time;
    return startsAgain;
  };
}

/** Not `lineByLine`: no reader of a byte range would see time start again at its edge. */
export const fioLat: TextFormat = {
  name: "fio-lat",
  summary: "fio per-I/O log (write_lat_log with log_offset=1)",
  takesUnits: true,
  detect: (sample) => sample.mostly(ROW),
  open(sample, intake) {
    const rows = sample.rows.filter((row) => ROW.test(row)).map((row) => row.split(", ").map(Number));
    const cells = rows[0]?.length ?? 6;
    if (rows.length > 0 && rows.every((row) => row[3] === 0)) {
      throw new InputError(
        "this fio log is averaged, so it has no sizes or offsets",
        "Run fio with log_offset=1 and no log_avg_msec.",
      );
    }
    // The fifth of five columns is the priority, except before fio 3.18, when it was the offset.
    if (cells < 6 && !rows.some((row) => row[4] > MAX_PRIORITY)) {
      const problem = `this fio log has no offsets${cells === 5 ? ": its fifth column is the priority" : ""}`;
      throw new InputError(problem, "Run fio with log_offset=1, or with write_iolog.");
    }
    if (cells === 5) intake.note(assumed("old-fio-log", "the fifth column is the offset, as before fio 3.18"));
    intake.note(assumed("completion-order", "rows are in order of completion, not of submission"));
    const appended = new AppendedRuns(intake, "time starts again");
    const startsAgain = restartTest();
    const op = (fields: Fields): Op => {
      const direction = fields.word(2, DIRECTIONS);
      if (startsAgain(fields.decimal(0, "time"))) appended.add();
      return direction;
    };
    const parser = columnParser({ cells, op, offset: [4, "bytes"], length: [3, "bytes"], time: [0, "ms"] }, intake);
    return {
      line: parser.line,
      finish(): void {
        parser.finish?.();
        appended.finish();
      },
    };
  },
};
