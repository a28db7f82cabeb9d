import { InputError, located } from "../../base/errors.js";
import { count, plural } from "../../base/human.js";
import { MAX_TABLE_ROWS } from "../../workload/limits.js";
import { type LineParser, readLines } from "../bytes/lines.js";
import { Sample } from "../bytes/sample.js";
import type { Source } from "../bytes/source.js";
import { CsvTable, type TableCursor, type TableSpec } from "./csv-table.js";
import type { Fields } from "./fields.js";

export interface SettingsSpec<Column extends string> extends TableSpec<Column> {
  addRow(fields: Fields, at: Record<Column, number>, line: number): void;
}

function cursorFor(file: string, warn: (message: string) => void): TableCursor {
  return {
    line: 0,
    unterminated: false,
    done: false,
    reject(error): void {
      throw located(error, { line: this.line });
    },
    warn: (message) => warn(`${file}: ${message}`),
    onQuotedRows(rows, line): void {
      const remedy = 'Take a stray quote out, or quote its cell and write it as "".';
      throw new InputError(`the quote that opens here swallows ${plural(rows, "row")}`, remedy, { line });
    },
  };
}

export function tooManyRows(): InputError {
  return new InputError(`it has more than ${count(MAX_TABLE_ROWS)} rows`, "Keep those that the trace uses.");
}

/** Gives every line of a settings file to a parser. Any malformed line is an error. */
export async function readSettings(
  source: Source,
  warn: (message: string) => void,
  parserFor: (cursor: TableCursor) => LineParser,
): Promise<void> {
  const { name: file } = source;
  const cursor = cursorFor(file, warn);
  try {
    const parser = parserFor(cursor);
    await readLines(source.chunks, parser, cursor);
    parser.finish?.();
  } catch (error) {
    throw located(error, { file });
  } finally {
    await source.chunks.return(undefined);
  }
}

/** Reads a whole settings table, such as a pagemap. */
export async function readTable<Column extends string>(
  source: Source,
  spec: SettingsSpec<Column>,
  warn: (message: string) => void,
): Promise<void> {
  let rows = 0;
  await readSettings(source, warn, (cursor) => {
    const table = new CsvTable(new Sample(source.head), spec, cursor);
    return table.parser((fields) => {
      if (rows++ === MAX_TABLE_ROWS) throw tooManyRows();
      spec.addRow(fields, table.at, table.records.line);
    });
  });
  if (rows === 0)
    throw new InputError("it has no rows", `Add the rows of ${spec.what} below its header.`, { file: source.name });
}
