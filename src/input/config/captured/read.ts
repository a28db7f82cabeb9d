import type { InputOrSource } from "../../bytes/source.js";
import { TraceReader } from "../../reader.js";
import type { Options } from "../options.js";
import { type Fit, fitTo } from "./fit.js";
import { noCapture } from "./name.js";
import { Signs } from "./signs.js";

/** Reads a capture for the limits of its disk. Its batches stay its own, whatever the replay makes of them. */
export async function readFit(inputs: readonly InputOrSource[], options: Options): Promise<Fit> {
  const signs = new Signs();
  const asItIs = { ...options, batch: undefined, batchWindow: undefined, onWarning: undefined };
  const reader: TraceReader = new TraceReader(inputs, asItIs, (batch) => {
    if (reader.intake.stage === null) reader.intake.done = true;
    signs.see(batch);
  });
  await reader.read();
  reader.requireIo();
  if (reader.intake.stage === null) throw noCapture(`this ${reader.intake.format} trace has none`);
  return fitTo(signs, options.memory === undefined && options.pagemap === undefined);
}
