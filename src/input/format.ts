import type { LineParser } from "./bytes/lines.js";
import type { Sample } from "./bytes/sample.js";
import type { Source } from "./bytes/source.js";
import type { Intake } from "./intake.js";

interface FormatInfo {
  name: string;
  summary: string;
  detect(sample: Sample): boolean;
  /** What to do if such a file has nothing to replay. */
  emptyRemedy?: string | ((intake: Intake) => string);
  /** Whether --time-unit, --offset-unit and --length-unit apply. */
  takesUnits?: boolean;
  /** Why a trace in this format is never cut into shards. */
  indivisible?: string;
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
