import { parse } from "csv-parse/sync";
import { InputError, messageOf } from "../../base/errors.js";
import { MAX_LINE_BYTES } from "../../workload/limits.js";
import type { Cursor } from "../bytes/lines.js";
import { decode, Fields, HASH, QUOTE, type Split } from "./fields.js";

/** As a delimiter: any run of spaces and tabs. */
export const BLANKS = 0x20;
export const COMMA = 0x2c;
export const DELIMITERS = [COMMA, 0x3b, 0x09, 0x7c, BLANKS];

const MAX_RECORD_LINES = 256;

export const SPREADSHEET_ERROR = /^#(N\/A|[A-Z/0]+[!?]|NV)($|[,;\t|])/;

/** A spreadsheet's error also starts with #, but its row must not vanish. */
function isComment(bytes: Buffer, start: number, end: number): boolean {
  return bytes[start] === HASH && !SPREADSHEET_ERROR.test(bytes.toString("latin1", start, Math.min(end, start + 20)));
}

/** The full CSV parser: the byte scanner is tested against it, and leaves it the hard cases. */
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

/** Receives the lines that are ambiguous. */
export interface AmbiguityListener {
  warn(message: string): void;
  /** Called with the number of rows within the quoted cell that starts on `line`. */
  onQuotedRows(rows: number, line: number): void;
}

/** How to recognise a table's rows, where a # or a quote would hide one. */
export interface RowTest {
  isRow(fields: Fields): boolean;
  /** Whether the first column is free text, such as a name, and so may start with a #. */
  startsWithText: boolean;
  listener: AmbiguityListener;
}

/** Turns lines into records: skips comments and empty rows, and joins the lines of a quoted cell. */
export class CsvRecords {
  readonly fields = new Fields();
  /** The first line of the record in `fields`. */
  line = 0;
  onComment: ((text: string) => void) | undefined;
  private open: Buffer | null = null;
  private quotedRows = 0;
  private readonly warned = new Set<string>();

  constructor(
    readonly delimiter: number,
    private readonly cursor: Pick<Cursor, "line">,
    private readonly test?: RowTest,
  ) {}

  /** Whether a quoted cell continues on the next line. */
  get isOpen(): boolean {
    return this.open !== null;
  }

  /** Whether this line completed a record. */
  next(bytes: Buffer, start: number, end: number): boolean {
    if (this.open !== null) return this.continueCell(this.open, bytes.subarray(start, end));
    this.line = this.cursor.line;
    if (start === end) return false;
    const isPlainComment =
      bytes[start] === HASH && isComment(bytes, start, end) && !this.splitsAsRow(bytes, start, end);
    if (!isPlainComment && this.split(bytes, start, end)) return true;
    if (this.open === null) this.onComment?.(decode(bytes, start, end));
    return false;
  }

  finish(): void {
    if (this.open !== null)
      throw new InputError("a quote is never closed", "Close it, or take it out.", { line: this.line });
  }

  private continueCell(open: Buffer, line: Buffer): boolean {
    const joined = Buffer.concat([open, Buffer.from("\n"), line]);
    if (this.cursor.line - this.line > MAX_RECORD_LINES || joined.length > MAX_LINE_BYTES) this.finish();
    // The stray quote that closes the cell may stand anywhere in its row.
    const unquoted = Buffer.from(line.map((byte) => (byte === QUOTE ? BLANKS : byte)));
    if (this.splitsAsRow(unquoted, 0, line.length)) this.quotedRows++;
    try {
      return this.split(joined, 0, joined.length);
    } finally {
      const { quotedRows } = this;
      if (this.open === null) this.quotedRows = 0;
      if (this.open === null && quotedRows > 0) this.test?.listener.onQuotedRows(quotedRows, this.line);
    }
  }

  private splitsAsRow(bytes: Buffer, start: number, end: number): boolean {
    this.scan(bytes, start, end);
    return this.test?.isRow(this.fields) === true;
  }

  private scan(bytes: Buffer, start: number, end: number): Split {
    const { fields, delimiter } = this;
    if (delimiter !== BLANKS) return fields.splitAt(delimiter, bytes, start, end);
    fields.splitAtBlanks(bytes, start, end);
    return "done";
  }

  private split(bytes: Buffer, start: number, end: number): boolean {
    const { fields, delimiter } = this;
    this.open = null;
    const outcome = this.scan(bytes, start, end);
    if (outcome === "complex") fields.setCells(parseGeneral(decode(bytes, start, end), delimiter));
    if (outcome === "open" && !this.holdsComment()) {
      this.open = Buffer.from(bytes.subarray(start, end));
      return false;
    }
    return fields.isEmpty(0) ? !fields.allEmpty : !this.holdsComment();
  }

  /** `#1,write,0,512` may be a row or a row that was commented out, so either reading is warned of. */
  private holdsComment(): boolean {
    const { fields, test } = this;
    if (fields.isEmpty(0) || !isComment(fields.bytes, fields.starts[0], fields.ends[0])) return false;
    if (!test?.startsWithText || !test.isRow(fields)) return true;
    const hasSpace = (this.delimiter === BLANKS ? /^#+$/ : /^#+\s/).test(fields.text(0));
    const reading = hasSpace
      ? "has the cells of a row, but is taken for a comment, since a space follows its #"
      : "starts with #, but is read as a row, since it has the cells of one; to comment it out, put a space after the #";
    if (!this.warned.has(reading)) test.listener.warn(`line ${this.line} ${reading}`);
    this.warned.add(reading);
    return hasSpace;
  }
}

/** The record that starts a list of lines, and how many of them it takes. A line that is no record gives no cells. */
export function firstRecordOf(lines: readonly string[], delimiter: number): { cells: string[]; lines: number } {
  const records = new CsvRecords(delimiter, { line: 0 });
  try {
    for (const [at, line] of lines.entries()) {
      const bytes = Buffer.from(line);
      if (records.next(bytes, 0, bytes.length)) return { cells: records.fields.texts(), lines: at + 1 };
      if (!records.isOpen) break;
    }
  } catch {
    // Broken quoting is no record either.
  }
  return { cells: [], lines: 1 };
}

/** The cells of one line of a sample. */
export function cellsOf(line: string, delimiter: number): string[] {
  return firstRecordOf([line], delimiter).cells;
}
