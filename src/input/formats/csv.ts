import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import type { Api } from "../../workload/apis.js";
import { APIS } from "../../workload/apis.js";
import { type Call, OPS, type Op } from "../../workload/call.js";
import type { LineParser } from "../bytes/lines.js";
import type { Sample } from "../bytes/sample.js";
import type { TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { OWN_BATCHING } from "../summary.js";
import { BLANKS, SPREADSHEET_ERROR } from "../tables/csv-records.js";
import { CsvTable, findHeader, type TableSpec } from "../tables/csv-table.js";
import { type Fields, Words } from "../tables/fields.js";
import { PlainRows, Role } from "../tables/plain-rows.js";
import { readFlags, readIov, TRACE_COLUMNS } from "../trace-csv/cells.js";
import { ExtraColumns } from "../trace-csv/extra-columns.js";
import { readFault } from "../trace-csv/fault-cell.js";

const named = <T extends string>(names: readonly T[]): Record<string, T> =>
  Object.fromEntries(names.map((name) => [name, name]));
const OP_WORDS = new Words<Op>("op", { ...named(OPS), r: "read", w: "write" });
const API_WORDS = new Words<Api>("api", named(APIS));

type Column = (typeof TRACE_COLUMNS)[number];
type Positions = Record<Column, number>;

const SPEC: TableSpec<Column> = {
  what: "a trace",
  columns: TRACE_COLUMNS,
  required: [["op"], ["offset"], ["length", "iov"]],
  labels: ["batch", "device", "thread", "site", "disk"],
  isRow: (fields, at) => fields.count > 1 && fields.findWord(at.op, OP_WORDS) !== undefined,
};

/** A number or a label. What a spreadsheet has rounded, or put an error in place of, is refused: it would join batches. */
function batchIn(fields: Fields, index: number): number | string | null {
  if (fields.isEmpty(index)) return null;
  if (fields.isDigits(index)) return fields.integer(index, "batch");
  const text = fields.text(index).normalize("NFKC");
  const isNumber = /^(\d{1,15}|[\d.,]+e\+\d+)$/i.test(text) || SPREADSHEET_ERROR.test(text);
  return isNumber ? parseQuantity(text, "batch") : text;
}

function readSize(call: Call, fields: Fields, at: Positions): void {
  const hasIov = !fields.isEmpty(at.iov);
  const iovBytes = hasIov ? readIov(call, fields, at.iov) : 0;
  const hasLength = !fields.isEmpty(at.length);
  call.lengthBytes = hasLength ? fields.integer(at.length, "length") : iovBytes;
  // A memory event needs only its iov, so a 0 that only fills the length column is allowed.
  if (hasIov && call.lengthBytes === 0 && call.isMemoryEvent) call.lengthBytes = iovBytes;
  if (hasIov && call.lengthBytes !== iovBytes) {
    throw new InputError(
      `length is ${call.lengthBytes}, but iov adds up to ${iovBytes}`,
      "Correct one, or leave length empty.",
    );
  }
  if (!hasIov && !hasLength && call.op !== "flush" && call.op !== "fork" && call.op !== "unregister") {
    throw new InputError(`the ${call.op} has neither length nor iov`, "Give one of them.");
  }
}

const UNITS = { offsetBytes: 1, lengthBytes: 1, timeSeconds: 1, epochSeconds: 0 };

function roleOf(column: string, delimiter: number): number {
  if (column === "fault" || column === "io_flags" || (column === "iov" && delimiter === BLANKS)) return Role.blank;
  return TRACE_COLUMNS.includes(column as Column) ? Role[column as keyof typeof Role] : Role.ignored;
}

function open(sample: Sample, intake: Intake): LineParser {
  const table = new CsvTable(sample, SPEC, intake);
  const { at, records } = table;
  intake.isCapture = false;
  if (at.batch >= 0) intake.batching = OWN_BATCHING.column;
  const extras = new ExtraColumns(at, intake);
  records.onComment = (text): void => extras.comment(text);
  let previousBatch: number | string | null = null;
  const take = (call: Call, batch: number | string | null): void => {
    intake.accept(call, batch !== null && batch === previousBatch ? "same-call" : "alone");
    previousBatch = batch;
  };
  const layout = {
    delimiter: records.delimiter,
    roles: table.names.map((name) => roleOf(name, records.delimiter)),
    units: UNITS,
  };
  // Between blanks, a cell cannot be empty.
  const plain = extras.any
    ? null
    : new PlainRows({ ...layout, takesEmptyCells: records.delimiter !== BLANKS }, intake, (call) =>
        take(call, call.batchValue < 0 ? null : call.batchValue),
      );
  const { line, finish } = table.parser((fields) => {
    const call = intake.row();
    call.line = records.line;
    call.op = fields.word(at.op, OP_WORDS);
    if (call.movesData || !fields.isEmpty(at.offset)) call.offsetBytes = fields.integer(at.offset, "offset");
    readSize(call, fields, at);
    if (!fields.isEmpty(at.api)) call.api = fields.word(at.api, API_WORDS);
    if (!fields.isEmpty(at.fault)) readFault(call, fields.text(at.fault));
    if (!fields.isEmpty(at.io_flags)) readFlags(call, fields.text(at.io_flags));
    if (!fields.isEmpty(at.device)) call.device = intake.devices.inCells(fields, at.device, at.device);
    if (!fields.isEmpty(at.time)) call.timeSeconds = fields.decimal(at.time, "time");
    if (extras.any && !extras.read(call, fields)) return;
    if (call.op === "touch" && call.iovCount === 0)
      intake.warn("a touch with no iov writes to a buffer of its own, and so changes nothing");
    const batch = batchIn(fields, at.batch);
    if (typeof batch === "number") call.batchValue = batch;
    plain?.learn(fields, call);
    take(call, batch);
  });
  return {
    line,
    plainLines: (bytes, view, start) => (plain && !records.isOpen ? plain.scan(bytes, view, start) : start),
    finish(): void {
      finish?.();
      extras.finish();
    },
  };
}

export const csv: TextFormat = {
  name: "csv",
  summary: "bioreplay's trace CSV",
  // A quoted cell may span lines, and memory events carry state from batch to batch, as do real results and a recording's comments.
  lineByLine: { unless: /fork|touch|register|"|recording|real.?result/i },
  detect: (sample) => findHeader(sample, ["op", "offset"], 2) !== null,
  open,
};

/** Whether the file was meant for a trace CSV, so that what its header lacks can be named. */
export function resemblesCsv(sample: Sample): boolean {
  return findHeader(sample, TRACE_COLUMNS.slice(0, TRACE_COLUMNS.indexOf("thread")), 2) !== null;
}
