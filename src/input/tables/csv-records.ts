import { parse } from "csv-parse/sync";
import { InputError, messageOf } from "../../base/errors.js";
import { MAX_LINE_BYTES } from "../../workload/limits.js";
import type { Cursor } from "../bytes/lines.js";
import { decode, Fields, HASH } from "./fields.js";

/** As a delimiter: any run of spaces and tabs. */
export const BLANKS = 0x20;
export const COMMA = 0x2c;
export const DELIMITERS = [COMMA, 0x3b, 0x09, 0x7c, BLANKS];

const MAX_RECORD_LINES = 256;

/** A spreadsheet's error also starts with #, but its row must not vanish. */
function isComment(bytes: Buffer, start: number, end: number): boolean {
  return (
    bytes[start] === HASH &&
    !/^#(N\/A|[A-Z/0]+[!?]|NV)($|[,;\t|])/.test(bytes.toString("latin1", start, Math.min(end, start + 20)))
  );
}

/** What the byte scanner is held to, and what it leaves the hard cases to. */
function parseGeneral(record: string, delimiter: number): string[] {
  try {
    const options = {
      delimiter: String.fromCharCode(delimiter),
      record_delimiter: "\0\n",
      trim: true,
      relax_quotes: true,
    };
    return parse(record, options)[0] ?? [];
  } catch (error) {
    throw new InputError(
      `the quoting is broken (${messageOf(error).split(":")[0]})`,
      'Quote whole cells, and write " as "".',
    );
  }
}

/** Turns lines into records: passes over comments and empty rows, and joins the lines of a quoted cell. */
export class CsvRecords {
  readonly fields = new Fields();
  /** The first line of the record in `fields`. */
  line = 0;
  private open: Buffer | null = null;

  constructor(
    readonly delimiter: number,
    private readonly cursor: Pick<Cursor, "line">,
  ) {}

  /** Whether this line completed a record. */
  next(bytes: Buffer, start: number, end: number): boolean {
    if (this.open !== null) {
      const joined = Buffer.concat([this.open, Buffer.from("\n"), bytes.subarray(start, end)]);
      if (this.cursor.line - this.line > MAX_RECORD_LINES || joined.length > MAX_LINE_BYTES) this.finish();
      return this.split(joined, 0, joined.length);
    }
    this.line = this.cursor.line;
    return start < end && !isComment(bytes, start, end) && this.split(bytes, start, end);
  }

  finish(): void {
    if (this.open !== null)
      throw new InputError("a quote is never closed", "Close it, or take it out.", { line: this.line });
  }

  private split(bytes: Buffer, start: number, end: number): boolean {
    const { fields, delimiter } = this;
    this.open = null;
    if (delimiter === BLANKS) {
      fields.splitAtBlanks(bytes, start, end);
    } else {
      const outcome = fields.splitAt(delimiter, bytes, start, end);
      if (outcome === "complex") fields.setCells(parseGeneral(decode(bytes, start, end), delimiter));
      if (outcome === "open" && !this.startsComment()) {
        this.open = Buffer.from(bytes.subarray(start, end));
        return false;
      }
    }
    return fields.isEmpty(0) ? !fields.allEmpty : !this.startsComment();
  }

  private startsComment(): boolean {
    const { fields } = this;
    return !fields.isEmpty(0) && isComment(fields.bytes, fields.starts[0], fields.ends[0]);
  }
}

/** The cells of one line of a sample. A line that is no record has none. */
export function cellsOf(line: string, delimiter: number): string[] {
  const records = new CsvRecords(delimiter, { line: 0 });
  const bytes = Buffer.from(line);
  try {
    return records.next(bytes, 0, bytes.length) ? records.fields.texts() : [];
  } catch {
    return [];
  }
}
