import { decode } from "../tables/fields.js";

const SAMPLE_LINES = 200;
const SAMPLE_LINE_CHARACTERS = 2000;

/** Empty lines do not count: there is one for each line of a mail that stood above the trace. */
function firstLines(text: string): string[] {
  const lines: string[] = [];
  for (let start = 0, nonEmpty = 0; start <= text.length && nonEmpty < SAMPLE_LINES; ) {
    const end = text.indexOf("\n", start) + 1 || text.length + 1;
    lines.push(text.slice(start, end - 1));
    if (end - 1 > start) nonEmpty++;
    start = end;
  }
  return lines;
}

/** The start of an input, to detect its format and find its header by. */
export class Sample {
  /** The first lines, each truncated so that no pattern can be slow. */
  readonly lines: string[];
  /** Those that are neither empty nor a comment. */
  readonly rows: string[];

  constructor(readonly bytes: Buffer) {
    const text = decode(bytes, 0, bytes.lastIndexOf(0x0a) < 8192 ? bytes.length : bytes.lastIndexOf(0x0a));
    this.lines = firstLines(text).map((line) => line.slice(0, SAMPLE_LINE_CHARACTERS).trimEnd());
    this.rows = this.lines.filter((line) => !/^\s*(#|$)/.test(line));
  }

  /** Whether at least half of the rows match, so that one malformed row is an error in a known format. */
  mostly(pattern: RegExp): boolean {
    const matches = this.rows.filter((row) => pattern.test(row)).length;
    return matches > 0 && matches * 2 >= this.rows.length;
  }

  some(pattern: RegExp): boolean {
    return this.rows.some((row) => pattern.test(row));
  }
}
