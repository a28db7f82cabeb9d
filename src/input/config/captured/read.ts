import { InputError } from "../../../base/errors.js";
import { statOf } from "../../../base/files.js";
import type { InputOrSource } from "../../bytes/source.js";
import { TraceReader } from "../../reader.js";
import type { Options } from "../options.js";
import { queueIn } from "../sysfs/queue.js";
import { type Fit, fitTo } from "./fit.js";
import { Signs } from "./signs.js";

export const CAPTURED = "captured";

/** A device file or a copy of sysfs may have that name too. */
export function isCaptured(device: unknown): boolean {
  return device === CAPTURED && !statOf(CAPTURED)?.isFile() && queueIn(CAPTURED) === undefined;
}

export function noCapture(what: string): InputError {
  return new InputError(
    `--device captured fits limits to the requests in a block-level capture, and ${what}`,
    "Capture with blktrace or the block tracepoints, or give the disk: a preset, its /dev name or a paste of its sysfs queue.",
  );
}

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
