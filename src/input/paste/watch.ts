import { InputError } from "../../base/errors.js";
import { assumed, notSeen } from "../../workload/notes.js";
import { type LineParser, parseLines } from "../bytes/lines.js";
import type { Source } from "../bytes/source.js";
import type { Intake } from "../intake.js";
import { decode } from "../tables/fields.js";
import { CUT_OUT, commandIn, isFence, isOmissionMark } from "./marks.js";
import type { LineKind } from "./paste.js";
import type { PasteSummary } from "./trace.js";

export const PASTE_GAP = "paste-gap";

const MAX_MARK_BYTES = 100;
/** No record of a tracer is shorter. */
const SHORT_LINE_BYTES = 32;
const STARTS_OMISSION_MARK = new Uint8Array(256);
for (const byte of Buffer.from(".[(<{*-/\xe2", "latin1")) STARTS_OMISSION_MARK[byte] = 1;

const skip = (intake: Intake, kind: string): void => intake.skip(`lines of the paste: ${kind}`);

function noteGap(intake: Intake, what: string, line: number, file: string): void {
  intake.note(notSeen(PASTE_GAP, what, intake.fileNames.length > 1 ? { line, file } : { line }));
}

/** Says in the report what was stripped from a paste, and what is missing. */
export function reportPaste({ stripped, dropped, gaps, formatName }: PasteSummary, file: string, intake: Intake): void {
  if (stripped.length > 0) intake.note(assumed("paste-stripped", `stripped from the paste: ${stripped.join(", ")}`));
  if (formatName)
    intake.note(assumed("header-missing", `the header is missing, and the rows are those of ${formatName}`));
  for (const kind of dropped) skip(intake, kind);
  for (const [what, line] of gaps) noteGap(intake, what, line, file);
}

function kindOf(text: string): LineKind | undefined {
  if (isOmissionMark(text)) return "marks of a cut";
  if (isFence(text)) return "code fences";
  return text === "^C" || commandIn(text) !== undefined ? "shell prompts" : undefined;
}

function mayBeMark(bytes: Buffer, start: number, end: number): boolean {
  if (end - start < SHORT_LINE_BYTES) return end > start;
  if (end - start > MAX_MARK_BYTES) return false;
  let at = start;
  while (bytes[at] === 0x20 || bytes[at] === 0x09) at++;
  return STARTS_OMISSION_MARK[bytes[at]] === 1;
}

/** For a format that reads its files itself: the same source, checked for marks of omitted lines. */
export function watchForOmissions(source: Source, intake: Intake): Source {
  const cursor = { line: 0, unterminated: false, done: false, reject(): void {} };
  const watcher: LineParser = {
    line(bytes, start, end): void {
      if (!mayBeMark(bytes, start, end) || !isOmissionMark(decode(bytes, start, end))) return;
      noteGap(intake, CUT_OUT, cursor.line, source.name);
      cursor.done = true;
    },
  };
  async function* chunks(): AsyncGenerator<Buffer> {
    let rest: Buffer = Buffer.alloc(0);
    for await (const chunk of source.chunks) {
      const bytes = Buffer.concat([rest, chunk]);
      // The start of a long line is enough to show that it is no mark.
      rest = bytes.subarray(parseLines(bytes, 0, watcher, cursor)).subarray(0, MAX_MARK_BYTES + 1);
      yield chunk;
    }
  }
  return { ...source, chunks: chunks() };
}

/** Filters out the omission marks, fences and prompts that are deep in a file which is otherwise plain. */
export class MarkFilter implements LineParser {
  private hasOmission = false;

  constructor(
    private readonly parser: LineParser,
    private readonly intake: Intake,
    /** The reader of a tracer's output may skip a line silently, so its lines are checked first. A table's reader refuses it. */
    private readonly checksFirst: boolean,
  ) {}

  line(bytes: Buffer, start: number, end: number): void {
    if (this.checksFirst && mayBeMark(bytes, start, end) && this.skipIfMark(bytes, start, end)) return;
    try {
      this.parser.line(bytes, start, end);
    } catch (error) {
      if (!(error instanceof InputError) || error.line !== undefined || !this.skipIfMark(bytes, start, end))
        throw error;
    }
  }

  /** No mark looks like a plain row. */
  plainLines(bytes: Buffer, view: DataView, start: number): number {
    return this.parser.plainLines?.(bytes, view, start) ?? start;
  }

  private skipIfMark(bytes: Buffer, start: number, end: number): boolean {
    const { intake } = this;
    const kind = end - start > 4 * MAX_MARK_BYTES ? undefined : kindOf(decode(bytes, start, end));
    if (kind === undefined) return false;
    skip(intake, kind);
    if (kind === "marks of a cut" && !this.hasOmission && !intake.priming) {
      this.hasOmission = true;
      noteGap(intake, CUT_OUT, intake.linesBefore() + intake.line, intake.fileNames[intake.file]);
    }
    return true;
  }

  finish(): void {
    this.parser.finish?.();
  }
}
