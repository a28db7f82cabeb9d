import { InputError } from "../../base/errors.js";
import { TIME_UNIT_SECONDS, type TimeUnit } from "../../base/quantity.js";
import type { Call, Op } from "../../workload/call.js";
import { assumed } from "../../workload/notes.js";
import type { LineParser } from "../bytes/lines.js";
import type { Intake } from "../intake.js";
import { SIZE_UNIT_BYTES, type SizeUnit } from "../options.js";
import { COMMA, CsvRecords } from "./csv-records.js";
import { type Fields, Words } from "./fields.js";
import { PlainRows, Role } from "./plain-rows.js";
import { RowWidths } from "./row-widths.js";

/** An operation, or why the row is not replayed. */
export type RowOp = Op | { skip: string };

export const READ_WRITE = new Words<Op>("operation", {
  R: "read",
  W: "write",
  r: "read",
  w: "write",
  Read: "read",
  Write: "write",
  read: "read",
  write: "write",
});

/** A format that is one I/O a row, in fixed columns. Positions count from 0. */
export interface ColumnLayout {
  delimiter?: number;
  /** A row with fewer cells is malformed. */
  cells: number;
  /** Whether no row has more numbers than the first. */
  isFixed?: boolean;
  op(fields: Fields): RowOp;
  /** If one cell alone decides it. */
  opAt?: number;
  offset: [position: number, unit: SizeUnit];
  length: [position: number, unit: SizeUnit];
  time?: [position: number, unit: TimeUnit | "100 ns since 1601"] | undefined;
  /** The first and last of the cells that name the device. */
  device?: [first: number, last: number] | undefined;
  /** Lines above it are titles. Without it, a first row with no number in it is the header. */
  header?: { line: number; lastLine: number } | undefined;
}

const SECONDS_FROM_1601_TO_1970 = 11644473600;

/** The units in force, after the options. They are stated in the summary. */
export function unitsFor(
  intake: Intake,
  offset: SizeUnit,
  length: SizeUnit,
  time?: TimeUnit | "100 ns since 1601",
): { offsetBytes: number; lengthBytes: number; timeSeconds: number; epochSeconds: number } {
  const { offsetUnit = offset, lengthUnit = length, timeUnit = time } = intake.options;
  intake.note(
    assumed("units", `offsets in ${offsetUnit}, lengths in ${lengthUnit}${time ? `, times in ${timeUnit}` : ""}`),
  );
  const windows = timeUnit === "100 ns since 1601";
  return {
    offsetBytes: SIZE_UNIT_BYTES[offsetUnit],
    lengthBytes: SIZE_UNIT_BYTES[lengthUnit],
    timeSeconds: windows ? 1e-7 : TIME_UNIT_SECONDS[timeUnit ?? "s"],
    epochSeconds: windows ? SECONDS_FROM_1601_TO_1970 : 0,
  };
}

export const EMPTY_IO = "reads and writes of no bytes";

export function takeAlone(call: Call, intake: Intake): void {
  if (call.lengthBytes === 0 && call.movesData) intake.skip(EMPTY_IO);
  else intake.accept(call, "alone");
}

/** What each of a row's cells holds. null if one is read twice, or the operation is not in one. */
function rolesOf({ opAt, offset, length, time, device = [0, -1] }: ColumnLayout, cells: number): number[] | null {
  const roles = new Array<number>(cells).fill(Role.ignored).fill(Role.device, device[0], device[1] + 1);
  const single = [
    [opAt ?? -1, Role.op],
    [offset[0], Role.offset],
    [length[0], Role.length],
    ...(time ? [[time[0], Role.time]] : []),
  ];
  for (const [at, role] of single) {
    if (roles[at] !== Role.ignored) return null;
    roles[at] = role;
  }
  return roles;
}

export function columnParser(layout: ColumnLayout, intake: Intake): LineParser {
  const units = unitsFor(intake, layout.offset[1], layout.length[1], layout.time?.[1]);
  const [offsetAt] = layout.offset;
  const [lengthAt] = layout.length;
  const timeAt = layout.time?.[0] ?? -1;
  const [firstDeviceAt, lastDeviceAt] = layout.device ?? [-1, -1];
  const records = new CsvRecords(layout.delimiter ?? COMMA, intake, {
    isRow: (cells) => cells.count >= layout.cells && [offsetAt, lengthAt].every((at) => /^\d/.test(cells.text(at))),
    startsWithText: ![offsetAt, lengthAt, timeAt, layout.opAt].includes(0),
    listener: intake,
  });
  const { fields } = records;
  const widths = new RowWidths([offsetAt, lengthAt], layout.isFixed ?? false);
  let inBody = false;
  /** It expects as many cells as the first row has. */
  let plain: PlainRows | null | undefined;
  const openPlain = (): PlainRows | null => {
    const roles = rolesOf(layout, fields.count);
    return (
      roles && new PlainRows({ delimiter: records.delimiter, roles, units }, intake, (call) => takeAlone(call, intake))
    );
  };
  return {
    line(bytes, start, end): void {
      if ((!inBody && intake.line < (layout.header?.line ?? 0)) || !records.next(bytes, start, end)) return;
      if (!inBody && intake.line <= (layout.header?.lastLine ?? 0)) return;
      if (!inBody) {
        inBody = true;
        if (!layout.header && fields.texts().every((cell) => /^[a-z_]/i.test(cell))) return;
      }
      if (fields.count < layout.cells) {
        throw new InputError(
          `the row has ${fields.count} of the ${layout.cells} columns of ${intake.format}`,
          "Complete or remove it.",
        );
      }
      widths.check(fields, records.line);
      const op = layout.op(fields);
      if (typeof op !== "string") {
        intake.skip(op.skip);
        return;
      }
      const call = intake.row();
      call.line = records.line;
      call.op = op;
      call.offsetBytes = fields.integer(offsetAt, "offset") * units.offsetBytes;
      call.lengthBytes = fields.integer(lengthAt, "length") * units.lengthBytes;
      if (timeAt >= 0) call.timeSeconds = fields.decimal(timeAt, "time") * units.timeSeconds - units.epochSeconds;
      if (firstDeviceAt >= 0) call.device = intake.devices.inCells(fields, firstDeviceAt, lastDeviceAt);
      if (plain === undefined) plain = openPlain();
      plain?.learn(fields, call);
      takeAlone(call, intake);
    },
    plainLines: (bytes, view, start) => (plain && !records.isOpen ? plain.scan(bytes, view, start) : start),
    finish: () => records.finish(),
  };
}
