import { InputError } from "../../base/errors.js";
import { assumed, notSeen } from "../../workload/notes.js";
import { type LineParser, parseLines } from "../bytes/lines.js";
import type { Source } from "../bytes/source.js";
import type { Intake } from "../intake.js";
import { decode } from "../tables/fields.js";
import { CUT_OUT, commandIn, isFence, isSnip } from "./marks.js";
import type { Dressing } from "./paste.js";
import type { PasteAccount } from "./trace.js";

const LONGEST_MARK_BYTES = 100;
/** No record of a tracer is shorter. */
export const PASTE_GAP = "paste-gap";

const SHORT_LINE_BYTES = 32;
const STARTS_A_SNIP = new Uint8Array(256);
for (const byte of Buffer.from(".[(<{*-/\xe2", "latin1")) STARTS_A_SNIP[byte] = 1;

const skip = (intake: Intake, dressing: string): void => intake.skip(`lines of the paste: ${dressing}`);

function noteGap(intake: Intake, what: string, line: number, file: string): void {
  intake.note(notSeen(PASTE_GAP, what, intake.fileNames.length > 1 ? { line, file } : { line }));
}

/** Says in the report what was taken off a paste, and what it lacks. */
export function statePaste({ stripped, dropped, gaps, formatName }: PasteAccount, file: string, intake: Intake): void {
  if (stripped.length > 0) intake.note(assumed("paste-stripped", `stripped from the paste: ${stripped.join(", ")}`));
  if (formatName)
    intake.note(assumed("header-missing", `the header is missing, and the rows are those of ${formatName}`));
  for (const dressing of dropped) skip(intake, dressing);
  for (const [what, line] of gaps) noteGap(intake, what, line, file);
}

function dressingOf(text: string): Dressing | undefined {
  if (isSnip(text)) return "marks of a cut";
  if (isFence(text)) return "code fences";
  return text === "^C" || commandIn(text) !== undefined ? "shell prompts" : undefined;
}

function mayBeMark(bytes: Buffer, start: number, end: number): boolean {
  if (end - start < SHORT_LINE_BYTES) return end > start;
  if (end - start > LONGEST_MARK_BYTES) return false;
  let at = start;
  while (bytes[at] === 0x20 || bytes[at] === 0x09) at++;
  return STARTS_A_SNIP[bytes[at]] === 1;
}

/** For a format that reads its files itself: the same source, with a lookout for cuts. */
export function watched(source: Source, intake: Intake): Source {
  const cursor = { line: 0, unterminated: false, done: false, reject(): void {} };
  const lookout: LineParser = {
    line(bytes, start, end): void {
      if (!mayBeMark(bytes, start, end) || !isSnip(decode(bytes, start, end))) return;
      noteGap(intake, CUT_OUT, cursor.line, source.name);
      cursor.done = true;
    },
  };
  async function* chunks(): AsyncGenerator<Buffer> {
    let rest: Buffer = Buffer.alloc(0);
    for await (const chunk of source.chunks) {
      const bytes = Buffer.concat([rest, chunk]);
      // The start of a long line is enough to show that it is no mark.
      rest = bytes.subarray(parseLines(bytes, 0, lookout, cursor)).subarray(0, LONGEST_MARK_BYTES + 1);
      yield chunk;
    }
  }
  return { ...source, chunks: chunks() };
}

/** Finds the cuts and prompts that stand deep in a file which is otherwise plain. */
export class WatchedParser implements LineParser {
  private hasCut = false;

  constructor(
    private readonly parser: LineParser,
    private readonly intake: Intake,
    /** The reader of a tracer's output may pass over a line in silence. That of a table refuses it. */
    private readonly looksAhead: boolean,
  ) {}

  line(bytes: Buffer, start: number, end: number): void {
    if (this.looksAhead && mayBeMark(bytes, start, end) && this.takes(bytes, start, end)) return;
    try {
      this.parser.line(bytes, start, end);
    } catch (error) {
      if (!(error instanceof InputError) || error.line !== undefined || !this.takes(bytes, start, end)) throw error;
    }
  }

  /** No mark looks like a plain row. */
  plainLines(bytes: Buffer, view: DataView, start: number): number {
    return this.parser.plainLines?.(bytes, view, start) ?? start;
  }

  private takes(bytes: Buffer, start: number, end: number): boolean {
    const { intake } = this;
    const dressing = end - start > 4 * LONGEST_MARK_BYTES ? undefined : dressingOf(decode(bytes, start, end));
    if (dressing === undefined) return false;
    skip(intake, dressing);
    if (dressing === "marks of a cut" && !this.hasCut && !intake.priming) {
      this.hasCut = true;
      noteGap(intake, CUT_OUT, intake.linesBefore() + intake.line, intake.fileNames[intake.file]);
    }
    return true;
  }

  finish(): void {
    this.parser.finish?.();
  }
}
