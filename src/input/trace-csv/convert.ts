import { present } from "../../base/human.js";
import { printable } from "../../base/printable.js";
import type { InputOrSource } from "../bytes/source.js";
import { CAVEAT, isKeptInCsv, NOT_SEEN, UNREAD } from "../intake.js";
import type { ReadOptions } from "../options.js";
import { TraceReader } from "../reader.js";
import { TRACE_COLUMNS } from "./cells.js";
import { CsvWriter } from "./writer.js";

/** A comment is read up to where a spreadsheet would cut it. */
const inOneCell = (note: string): string =>
  note
    .replace(/(?<=\d),(?=\d{3}\b)/g, "")
    .replace(/[,;|] /g, " - ")
    .replace(/[,;|"]/g, ":");

/** Writes a trace in any format as the trace CSV, until `write` returns false. Returns the reader, which knows what it held. */
export async function convertTrace(
  inputs: readonly InputOrSource[],
  options: ReadOptions,
  write: (text: string) => boolean,
): Promise<TraceReader> {
  let writer: CsvWriter | undefined;
  // The columns are known only once the trace is open.
  const started = (): CsvWriter => {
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
    const rows = started().rows(batch, reader.intake.devices.names);
    if (!write(comments.length > 0 ? takeComments() + rows : rows)) reader.intake.done = true;
  });
  reader.intake.onRecordingComment = (comment): void => void comments.push(comment);
  await reader.read();
  started();
  const { assumptions, skipped, stage, captured } = reader.intake.summary();
  const unread = UNREAD.filter((reason) => skipped[reason] > 0).map((reason) => NOT_SEEN + reason);
  const dropped = present([
    stage !== null &&
      captured.requests > 0 &&
      `${CAVEAT}the requests that the capture shows are not kept, so nothing is compared with them`,
    stage !== null && captured.failed > 0 && `${NOT_SEEN}which I/Os failed in the capture`,
  ]);
  comments.push(...[...new Set([...assumptions, ...unread, ...dropped])].filter(isKeptInCsv).map(inOneCell));
  write(takeComments());
  return reader;
}
