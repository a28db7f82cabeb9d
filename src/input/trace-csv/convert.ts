import type { Input } from "../bytes/source.js";
import type { ReadOptions } from "../options.js";
import { TraceReader } from "../reader.js";
import { CsvWriter } from "./writer.js";

/** Writes a trace in any format as the trace CSV. Returns the reader, which knows what it held. */
export async function convertTrace(
  inputs: readonly Input[],
  options: ReadOptions,
  write: (text: string) => void,
): Promise<TraceReader> {
  const writer = new CsvWriter();
  const reader = new TraceReader(inputs, options, (batch) => write(writer.rows(batch, reader.intake.devices.names)));
  write(writer.header());
  await reader.read();
  return reader;
}
