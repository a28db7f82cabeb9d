import { nearest } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import type { Cursor, LineParser } from "../bytes/lines.js";
import type { Sample } from "../bytes/sample.js";
import { type AmbiguityListener, CsvRecords, cellsOf, DELIMITERS, firstRecordOf } from "./csv-records.js";
import type { Fields } from "./fields.js";

const MAX_HEADER_LINES = 32;

export interface Header {
  line: number;
  /** A quoted name may hold line breaks. */
  lastLine: number;
  delimiter: number;
  /** As `columnName` normalises them. */
  names: string[];
}

/** `Device Offset` is `device_offset`. */
export function columnName(text: string): string {
  return text.toLowerCase().replace(/[\s-]+/g, "_");
}

/** The line that names the most of `known`, and at least `minNames`, with the delimiter that shows it. Titles may precede it. */
export function findHeader(sample: Sample, known: readonly string[], minNames: number): Header | null {
  let best: Header | null = null;
  let bestScore = minNames - 1;
  sample.lines.forEach((text, index) => {
    // A spreadsheet may head its row numbers with a #.
    const lines = [
      text.replace(/^#(?=[,;\t|])/, ""),
      ...(text.includes('"') ? sample.lines.slice(index + 1, index + MAX_HEADER_LINES) : []),
    ];
    const normalised = columnName(lines.join("\n"));
    if (known.filter((name) => normalised.includes(name)).length <= bestScore) return;
    for (const delimiter of DELIMITERS) {
      const record = firstRecordOf(lines, delimiter);
      const names = record.cells.map(columnName);
      // A title may mention columns in passing, so between blanks every word must be one.
      if (delimiter === DELIMITERS.at(-1) && !names.every((name) => known.includes(name))) continue;
      const score = known.filter((name) => names.includes(name)).length;
      if (score > bestScore)
        [best, bestScore] = [{ line: index + 1, lastLine: index + record.lines, delimiter, names }, score];
    }
  });
  return best;
}

export function refuseNamedTwice({ names, line }: Header, columns: readonly string[], remedy: string): void {
  const twice = columns.find((column) => names.indexOf(column) !== names.lastIndexOf(column));
  if (twice) throw new InputError(`the header names ${twice} twice`, remedy, { line });
}

export interface TableSpec<Column extends string> {
  what: string;
  columns: readonly Column[];
  /** Each entry lists columns of which one must be there. */
  required: readonly (readonly Column[])[];
  /** Columns that may hold any text. */
  labels?: readonly Column[];
  /** Whether cells are a row's though they have too few numbers to show it. */
  isRow?(fields: Fields, at: Record<Column, number>): boolean;
}

/** A table's reader, which also receives its ambiguous lines. */
export type TableCursor = Cursor & AmbiguityListener;

/** A CSV file whose columns are found by name. */
export class CsvTable<Column extends string> {
  /** Each column's position, or -1. */
  readonly at: Record<Column, number>;
  readonly records: CsvRecords;
  private readonly header: Header;

  constructor(
    sample: Sample,
    spec: TableSpec<Column>,
    private readonly cursor: TableCursor,
  ) {
    const needed = spec.required.map((choices) => choices.join(" or ")).join(", ");
    const remedy = `The header of ${spec.what} must name ${needed}.`;
    const header = findHeader(sample, spec.columns, 1);
    if (header === null) throw new InputError("there is no header", remedy, { line: 1 });
    const { names, line, delimiter } = header;
    refuseNamedTwice(header, spec.columns, "Rename or remove one.");
    const missing = spec.required.find((choices) => !choices.some((column) => names.includes(column)));
    if (missing) throw new InputError(`the header has no ${missing.join(" or ")} column`, remedy, { line });
    const stray = sample.lines.slice(0, line - 1).findIndex((text) => looksLikeRow(cellsOf(text, delimiter), names));
    if (stray >= 0)
      throw new InputError("a row of data is above the header", "Move the header up.", { line: stray + 1 });
    const absent = spec.columns.filter((column) => !names.includes(column));
    for (const name of names.filter((other) => other !== "" && !spec.columns.includes(other as Column))) {
      const guess = nearest(name, absent);
      cursor.warn(`column ${quoted(name)} is ignored${guess ? `; did you mean ${guess}?` : ""}`);
    }
    this.at = Object.fromEntries(spec.columns.map((column) => [column, names.indexOf(column)])) as Record<
      Column,
      number
    >;
    const [first] = names as Column[];
    this.records = new CsvRecords(delimiter, cursor, {
      isRow: (fields) => looksLikeRow(fields.texts(), names) || spec.isRow?.(fields, this.at) === true,
      startsWithText: !spec.columns.includes(first) || spec.labels?.includes(first) === true,
      listener: cursor,
    });
    this.header = header;
  }

  get names(): readonly string[] {
    return this.header.names;
  }

  /** A parser that hands each row below the header to `row`. */
  parser(row: (fields: Fields) => void): LineParser {
    const { records, header, cursor } = this;
    const { fields } = records;
    let inBody = false;
    return {
      line(bytes, start, end): void {
        inBody ||= cursor.line > header.lastLine;
        if (!inBody && cursor.line < header.line) {
          records.onComment?.(bytes.toString("utf8", start, end));
          return;
        }
        // The header is split too, since a stray quote in it may swallow rows.
        if (!records.next(bytes, start, end) || !inBody) return;
        for (let index = header.names.length; index < fields.count; index++) {
          if (fields.isEmpty(index)) continue;
          throw new InputError(
            `the row has ${fields.count} cells, but the header has ${header.names.length}`,
            "Quote any cell that holds the delimiter, or name the extra column.",
          );
        }
        row(fields);
      },
      finish: () => records.finish(),
    };
  }
}

function looksLikeRow(cells: readonly string[], names: readonly string[]): boolean {
  return (
    cells.length === names.length && cells.filter((cell) => /^(0x[\da-f]+|\d+([kmgt]i?b?)?)$/i.test(cell)).length >= 2
  );
}
