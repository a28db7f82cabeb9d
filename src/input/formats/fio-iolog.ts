import { InputError } from "../../base/errors.js";
import type { Call, Op } from "../../workload/call.js";
import { assumed } from "../../workload/notes.js";
import type { LineParser } from "../bytes/lines.js";
import type { TableShape, TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { AppendedRuns } from "../tables/appended-runs.js";
import { takeAlone, unitsFor } from "../tables/columns.js";
import { BLANKS } from "../tables/csv-records.js";
import { Fields, HASH, Words } from "../tables/fields.js";
import { PlainRows, Role } from "../tables/plain-rows.js";
import { joinedRows } from "../tables/row-widths.js";

const ACTIONS = new Words<Op | "file" | "wait">("fio action", {
  read: "read",
  write: "write",
  trim: "discard",
  sync: "flush",
  datasync: "flush",
  sync_file_range: "flush",
  syncfs: "flush",
  wait: "wait",
  add: "file",
  open: "file",
  close: "file",
  unlink: "file",
});
const headerOf = (version: number | string): string => `fio version ${version} iolog`;
const HEADER = new RegExp(`^${headerOf("([23])")}`);

/** A line is `[time] file action [offset length]`; only version 3 has the time. */
function parser(firstVersion: number, intake: Intake): LineParser {
  const fields = new Fields();
  const appended = new AppendedRuns(intake, "the header comes again");
  let version = firstVersion;
  const units = unitsFor(intake, "bytes", "bytes", "us");
  intake.note(assumed("assumed-direct", "the job used direct=1"));
  let waited = 0;
  let opened = false;

  const take = (call: Call): void => {
    if (version === 2) call.timeSeconds = waited * units.timeSeconds;
    takeAlone(call, intake);
  };
  const openPlain = (): PlainRows => {
    const roles = [...(version === 3 ? [Role.time] : []), Role.device, Role.op, Role.offset, Role.length];
    return new PlainRows({ delimiter: BLANKS, roles, units }, intake, take);
  };
  let plain = openPlain();

  /** A file's name may start with a #. Its add line shows that. */
  const hashNames = new Set<string>();
  const isComment = (): boolean => {
    if (fields.firstByte(0) !== HASH) return false;
    if (version === 2 && fields.count === 2 && fields.text(0) !== "#" && fields.text(1) === "add")
      hashNames.add(fields.text(0));
    return !hashNames.has(fields.text(0));
  };

  const otherLine = (): void => {
    if (fields.count === 0) return;
    const header = HEADER.exec(fields.texts().join(" "));
    if (header !== null) {
      if (opened) appended.add();
      // A newer fio may have added to an older one's log.
      version = Number(header[1]);
      plain = openPlain();
      return;
    }
    if (fields.findWord(fields.count - 1, ACTIONS) !== "file") {
      const shape = `${version === 3 ? "time " : ""}file action offset length`;
      throw new InputError(`this is no line of a version ${version} iolog`, `Write it as: ${shape}.`);
    }
    opened = true;
    intake.skip("add, open and close lines");
  };

  return {
    line(bytes, start, end): void {
      fields.splitAtBlanks(bytes, start, end);
      if (isComment()) return;
      const fileAt = version - 2;
      const actionAt = fields.count - 3;
      // A file's name may have blanks, but not an action and its offset.
      for (let at = fileAt + 1; at < actionAt; at++)
        if (fields.findWord(at, ACTIONS) !== undefined && fields.isDigits(at + 1)) throw joinedRows();
      if (actionAt <= fileAt) {
        otherLine();
        return;
      }
      const action = fields.findWord(actionAt, ACTIONS);
      if (action === undefined && fields.isDigits(actionAt + 1) && fields.isDigits(actionAt + 2))
        fields.word(actionAt, ACTIONS);
      if (action === undefined || action === "file") {
        otherLine();
        return;
      }
      if (action === "wait") {
        waited += fields.integer(actionAt + 1, "wait");
        intake.skip("wait lines");
        return;
      }
      if (!opened) intake.warn("the log has I/O before any add or open line, which fio itself would reject");
      opened = true;
      const call = intake.row();
      call.op = action;
      if (action !== "flush") {
        call.offsetBytes = fields.integer(actionAt + 1, "offset") * units.offsetBytes;
        call.lengthBytes = fields.integer(actionAt + 2, "length") * units.lengthBytes;
      }
      if (version === 3) call.timeSeconds = fields.decimal(0, "time") * units.timeSeconds;
      call.device = intake.devices.inCells(fields, fileAt, actionAt - 1);
      plain.learn(fields, call);
      take(call);
    },
    plainLines: (bytes, view, start) => plain.scan(bytes, view, start),
    finish: () => appended.finish(),
  };
}

const actionsOf = (isWanted: (action: string) => boolean): string =>
  `(?:${ACTIONS.keys.filter((_, at) => isWanted(ACTIONS.meanings[at])).join("|")})`;
const FILE_ACTION = String.raw`${actionsOf((action) => action === "file")}\s*$`;
const IO_ACTION = String.raw`${actionsOf((action) => action !== "file")} +\d+ +\d+\s*$`;
const ROW = new RegExp(String.raw`^\s*(\d+ +)?\S.* (?:${IO_ACTION}|${FILE_ACTION})`);
/** A sentence may also end in "open", so a name of several words must look like a path. */
const CERTAIN_ROW = new RegExp(String.raw`\S +${IO_ACTION}|(?:^\s*(?:\d+ +)?\S+ +|[/.]\w.* )${FILE_ACTION}`);

function tableShapeOf(version: 2 | 3): TableShape {
  return {
    header: new RegExp(headerOf(version)),
    row: CERTAIN_ROW,
    detectRows: (rows) =>
      rows.every((row) => ROW.test(row)) &&
      rows.some((row) => /\S +(?:read|write) +\d/.test(row)) &&
      rows.every((row) => ROW.exec(row)?.[1]) === (version === 3),
  };
}

function iolog(version: 2 | 3): TextFormat {
  return {
    name: `fio-iolog-v${version}`,
    summary: `fio's write_iolog, version ${version}`,
    takesUnits: true,
    // Only a reader of the whole log can count its runs.
    lineByLine: { unless: version === 3 ? /\sfio\s+version/ : /\swait\s|\n#\S|\sfio\s+version/i },
    detect: (sample) => sample.rows[0]?.trim().startsWith(headerOf(version)) ?? false,
    tableShape: tableShapeOf(version),
    open: (_sample, intake) => parser(version, intake),
  };
}

export const fioIologV2 = iolog(2);
export const fioIologV3 = iolog(3);
