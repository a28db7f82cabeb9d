import { choose, keysOf } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { TIME_UNIT_SECONDS } from "../../base/quantity.js";
import type { Op } from "../../workload/call.js";
import type { Sample } from "../bytes/sample.js";
import type { TextFormat } from "../format.js";
import { SIZE_UNIT_BYTES, type SizeUnit } from "../options.js";
import { type ColumnLayout, columnParser, READ_WRITE } from "../tables/columns.js";
import { COMMA, cellsOf, DELIMITERS } from "../tables/csv-records.js";
import { columnName, findHeader, refuseNamedTwice } from "../tables/csv-table.js";
import { Words } from "../tables/fields.js";

const COLUMN_KEYS = ["op", "offset", "length", "time", "device"] as const;
const VALUE_KEYS = ["read", "write", "flush", "discard"] as const;
const EXAMPLE = "Write it like op=2,offset=lba:sectors,length=4:bytes,time=1:us,read=0,write=1.";

type Key = (typeof COLUMN_KEYS)[number] | (typeof VALUE_KEYS)[number];

function parseSpec(spec: string): Map<Key, string[]> {
  const entries = spec.split(",").map((entry): [Key, string[]] => {
    const [key, value] = entry.split("=").map((part) => part.trim().toLowerCase());
    if (!value) throw new InputError(`--columns entry ${quoted(entry)} is not KEY=COLUMN`, EXAMPLE);
    return [choose("--columns key", key, [...COLUMN_KEYS, ...VALUE_KEYS]), value.split(":")];
  });
  const missing = ["op", "offset", "length"].find((key) => !entries.some(([given]) => given === key));
  if (missing) throw new InputError(`--columns does not say where ${missing} is`, EXAMPLE);
  const [twice] = entries.find(([key], at) => entries.findIndex(([other]) => other === key) < at) ?? [];
  if (twice) throw new InputError(`--columns gives ${twice} twice`, "Give it once. Several values go as read=0:2.");
  return new Map(entries);
}

function layoutOf(spec: Map<Key, string[]>, sample: Sample): ColumnLayout {
  const columns = COLUMN_KEYS.flatMap((key) => spec.get(key)?.slice(0, 1) ?? []);
  const names = [...new Set(columns.filter((column) => !/^[1-9]\d*$/.test(column)))];
  const header = names.length > 0 ? findHeader(sample, names.map(columnName), names.length) : undefined;
  if (header === null)
    throw new InputError(`no header names ${names.join(", ")}`, "Correct --columns, or count columns from 1.");
  if (header) refuseNamedTwice(header, names.map(columnName), "Give its position instead.");
  const position = (key: Key): number => {
    const column = spec.get(key)?.[0] ?? "";
    return names.includes(column) ? (header?.names.indexOf(columnName(column)) ?? -1) : Number(column) - 1;
  };
  const size = (key: Key): [number, SizeUnit] => [
    position(key),
    choose("size unit", spec.get(key)?.[1] ?? "bytes", keysOf(SIZE_UNIT_BYTES)),
  ];
  const cells = Math.max(...COLUMN_KEYS.map(position)) + 1;
  const values = VALUE_KEYS.flatMap((op) => spec.get(op)?.map((value): [string, Op] => [value, op]) ?? []);
  const words = values.length > 0 ? new Words("operation", Object.fromEntries(values)) : READ_WRITE;
  const opAt = position("op");
  const row = sample.rows[Math.floor(sample.rows.length / 2)] ?? "";
  return {
    delimiter: header?.delimiter ?? DELIMITERS.find((delimiter) => cellsOf(row, delimiter).length >= cells) ?? COMMA,
    header,
    cells,
    op: (fields) => fields.word(opAt, words),
    opAt,
    offset: size("offset"),
    length: size("length"),
    time: spec.has("time")
      ? [position("time"), choose("time unit", spec.get("time")?.[1] ?? "s", keysOf(TIME_UNIT_SECONDS))]
      : undefined,
    device: spec.has("device") ? [position("device"), position("device")] : undefined,
  };
}

export const anyColumns: TextFormat = {
  name: "columns",
  summary: "any other table, described by --columns",
  takesUnits: true,
  lineByLine: { unless: /"/ },
  detect: () => false,
  open(sample, intake) {
    if (intake.options.columns === undefined) throw new InputError("the columns format needs --columns", EXAMPLE);
    intake.isCapture = false;
    return columnParser(layoutOf(parseSpec(intake.options.columns), sample), intake);
  },
};
