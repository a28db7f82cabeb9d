import type { InputOrSource } from "../bytes/source.js";
import type { ReadOptions } from "../options.js";
import { TraceReader } from "../reader.js";
import { CsvWriter } from "./writer.js";

/** Writes a trace in any format as the trace CSV, until `write` returns false. Returns the reader, which knows what it held. */
export async function convertTrace(
  inputs: readonly InputOrSource[],
  options: ReadOptions,
  write: (text: string) => boolean,
): Promise<TraceReader> {
  const writer = new CsvWriter();
  const reader = new TraceReader(inputs, options, (batch) => {
    if (!write(writer.rows(batch, reader.intake.devices.names))) reader.intake.done = true;
  });
  write(writer.header());
  await reader.read();
  return reader;
}
