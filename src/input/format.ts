import type { LineParser } from "./bytes/lines.js";
import type { Sample } from "./bytes/sample.js";
import type { Source } from "./bytes/source.js";
import type { Intake } from "./intake.js";

/**
 * How a tool's records look, so that they can be found in a paste and joined where they were wrapped. Build it from the
 * reader's own patterns and functions. A line with the `signature` that is not whole is left for the reader to judge.
 */
export interface LineShape {
  /** Matches early in a record, whatever stands before it, and in no other format's lines. */
  signature: RegExp;
  isStart(head: string): boolean;
  /** For a layout that leaves out what records usually start with. */
  isBareStart?(head: string): boolean;
  /** Whether a record can end like this. Little or nothing of its start may be there. */
  mayEnd(tail: string): boolean;
  /** Whether this is one record, up to its last character. It may parse into `scratch`, and throw an InputError for no. */
  isWhole(text: string, scratch: Intake): boolean;

  /** Matches records that are too like other text to show the format. */
  anyRecord?: RegExp;
  /** Matches the tool's other lines that the reader needs, or that look like the end of a record. */
  message?: RegExp;
  /** Matches a record that stops at a number, which the reader would take though digits may be missing. */
  endsInCount?: RegExp;
  /** Matches a record that ends in free text, and so can never be known to be whole. */
  endsInText?: RegExp;
  /** The tool prints sentences after its records, so those are no sign of a paste. */
  printsText?: boolean;
  /** A program's own output may be mixed in, so the reader skips every line that does not start as a record. */
  sharesOutput?: boolean;
  /** Whether the tool itself ended this line early. `mayBeWrapped` says that it is long enough for a wrap. */
  isInterrupted?(line: string, mayBeWrapped: boolean): boolean;
  /** Whether the rising numbers that these lines start with are the records' own, and not line numbers. */
  ownsNumbers?(heads: readonly string[]): boolean;
  /** Whether a first line that passes for a start has lost characters, to judge by the records after it. */
  lacksStart?(first: string, later: readonly string[]): boolean;
}

/** The same for a table whose lines are not all names or numbers between delimiters. */
export interface TableShape {
  header: RegExp;
  row: RegExp;
  /** Whether these rows show the format, though its header is missing. */
  detectRows(rows: readonly string[]): boolean;
}

interface FormatInfo {
  name: string;
  summary: string;
  detect(sample: Sample): boolean;
  /** What to do if such a file has nothing to replay. */
  emptyRemedy?: string | ((intake: Intake) => string);
  /** Whether --time-unit, --offset-unit and --length-unit apply. */
  takesUnits?: boolean;
  /** Why a trace in this format is never divided into shards. */
  indivisible?: string;
  /** For a tool's text output. A format with neither shape is pasted as an ordinary table. */
  lineShape?: LineShape;
  tableShape?: TableShape;
}

export interface TextFormat extends FormatInfo {
  open(sample: Sample, intake: Intake): LineParser;
  /** Whether a reader can start at any line: always, or unless the file has text that matches. */
  lineByLine?: true | { unless: RegExp };
  /** In place of `open`, for several files: they may be parts of one capture. */
  readTogether?(sources: Source[], intake: Intake): Promise<void>;
}

export interface BinaryFormat extends FormatInfo {
  read(sources: Source[], intake: Intake): Promise<void>;
  /** Several files are parts of one capture, to be merged by time. */
  mergesFiles?: boolean;
}

export type Format = TextFormat | BinaryFormat;
