import { InputError, located, type Place } from "../../base/errors.js";
import { count, plural } from "../../base/human.js";
import { NumberTable } from "../../base/number-table.js";
import { MAX_TABLE_ROWS } from "../../workload/limits.js";
import { readLines } from "../bytes/lines.js";
import { Sample } from "../bytes/sample.js";
import { type Input, openSource } from "../bytes/source.js";
import { CsvTable, type TableCursor, type TableSpec } from "./csv-table.js";
import type { Fields } from "./fields.js";

export interface SettingsSpec<Column extends string, Key extends string> extends TableSpec<Column> {
  /** Where `addRow` puts the rows. It is left sorted by `sortKey`. */
  rows: NumberTable<Key>;
  sortKey: Key;
  addRow(fields: Fields, at: Record<Column, number>): void;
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

/** Reads a whole settings table, such as a pagemap. Returns a way to name the place of each sorted row. */
export async function readTable<Column extends string, Key extends string>(
  input: Input,
  spec: SettingsSpec<Column, Key>,
  warn: (message: string) => void,
): Promise<(row: number) => Place> {
  const source = await openSource(input);
  const { name: file } = source;
  const cursor = cursorFor(file, warn);
  const lines = new NumberTable(["line"]);
  try {
    const table = new CsvTable(new Sample(source.head), spec, cursor);
    const parser = table.parser((fields) => {
      if (lines.count === MAX_TABLE_ROWS)
        throw new InputError(`it has more than ${count(MAX_TABLE_ROWS)} rows`, "Keep those that the trace uses.");
      spec.addRow(fields, table.at);
      lines.push(table.records);
    });
    await readLines(source.chunks, parser, cursor);
    parser.finish?.();
    if (lines.count === 0) throw new InputError("it has no rows", `Add the rows of ${spec.what} below its header.`);
    const order = spec.rows.sortBy(spec.sortKey);
    return (row) => ({ file, line: lines.columns.line[order[row]] });
  } catch (error) {
    throw located(error, { file });
  } finally {
    await source.chunks.return(undefined);
  }
}
