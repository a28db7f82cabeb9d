import { printable } from "../../base/printable.js";
import type { InputOrSource } from "../bytes/source.js";
import { isKeptInCsv, NOT_SEEN, UNREAD } from "../intake.js";
import type { ReadOptions } from "../options.js";
import { TraceReader } from "../reader.js";
import { TRACE_COLUMNS } from "./cells.js";
import { CsvWriter } from "./writer.js";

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
    writer = new CsvWriter(TRACE_COLUMNS.filter((column) => column !== "real_result" || reader.intake.showsResults));
    write(writer.header());
    return writer;
  };
  const reader: TraceReader = new TraceReader(inputs, options, (batch) => {
    if (!write(started().rows(batch, reader.intake.devices.names))) reader.intake.done = true;
  });
  await reader.read();
  started();
  const { assumptions, skipped } = reader.intake.summary();
  const unread = UNREAD.filter((reason) => skipped[reason] > 0).map((reason) => NOT_SEEN + reason);
  for (const note of new Set([...assumptions, ...unread])) if (isKeptInCsv(note)) write(`# ${printable(note)}\n`);
  return reader;
}
