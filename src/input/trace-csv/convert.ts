import { printable } from "../../base/printable.js";
import { caveat, type Note, noteSentence, notSeen } from "../../workload/notes.js";
import type { InputOrSource } from "../bytes/source.js";
import { UNREAD_REASONS } from "../intake.js";
import type { ReadOptions } from "../options.js";
import { TraceReader } from "../reader.js";
import { notesOf, type TraceSummary } from "../summary.js";
import { TRACE_COLUMNS } from "./cells.js";
import { CsvWriter } from "./writer.js";

/** A note as a comment. Delimiters are replaced, because a comment is read only up to the first one. */
export function noteComment(note: Note): string {
  return noteSentence(note)
    .replace(/(?<=\d),(?=\d{3}\b)/g, "")
    .replace(/[,;|] /g, " - ")
    .replace(/[,;|"]/g, ":");
}

/** The notes that the CSV must keep, so that its verdict is no better than the original trace's. */
function notesToKeep(summary: TraceSummary): Note[] {
  const { skipped, stage, captured } = summary;
  const notes = [
    ...notesOf(summary).filter(({ effect }) => effect !== "assumed"),
    ...UNREAD_REASONS.filter((reason) => skipped[reason] > 0).map((reason) => notSeen("unread-lines", reason)),
  ];
  if (stage !== null && captured.requests > 0)
    notes.push(
      caveat("requests-not-kept", "the requests that the capture shows are not kept, so nothing is compared with them"),
    );
  if (stage !== null && captured.failed > 0)
    notes.push(notSeen("failures-not-kept", "which I/Os failed in the capture"));
  return notes;
}

/**
 * Writes a trace in any format as the trace CSV, until `write` returns false. Returns the reader, for its summary.
 * Notes that affect the verdict are appended as comments, and `finalNotes` may change them first.
 */
export async function convertTrace(
  inputs: readonly InputOrSource[],
  options: ReadOptions,
  write: (text: string) => boolean,
  finalNotes: (notes: Note[], summary: TraceSummary) => Note[] = (notes): Note[] => notes,
): Promise<TraceReader> {
  let writer: CsvWriter | undefined;
  // The columns are known only once the trace is open.
  const ensureWriter = (): CsvWriter => {
    if (writer) return writer;
    writer = new CsvWriter(
      TRACE_COLUMNS.filter((column, at) => at < firstExtra || reader.intake.extraColumns.has(column)),
    );
    write(writer.header());
    return writer;
  };
  const firstExtra = TRACE_COLUMNS.indexOf("real_result");
  const comments: string[] = [];
  const takeComments = (): string =>
    comments
      .splice(0)
      .map((comment) => `# ${printable(comment)}\n`)
      .join("");
  const reader: TraceReader = new TraceReader(inputs, options, (batch) => {
    const rows = ensureWriter().rows(batch, reader.intake.devices.names);
    if (!write(comments.length > 0 ? takeComments() + rows : rows)) reader.intake.done = true;
  });
  reader.intake.onRecordingComment = (comment): void => void comments.push(comment);
  await reader.read();
  ensureWriter();
  const summary = reader.intake.summary();
  comments.push(...finalNotes(notesToKeep(summary), summary).map(noteComment));
  write(takeComments());
  return reader;
}
