import { located } from "../../base/errors.js";
import { type ByteRange, statOf } from "../../base/files.js";
import { plural } from "../../base/human.js";
import type { Fit } from "../../engine/load-disk.js";
import { bufferIfPiped } from "../../input/bytes/reopen.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import { isCaptured } from "../../input/config/captured.js";
import type { Options } from "../../input/config/options.js";
import { TraceReader } from "../../input/reader.js";
import { type PeekedTrace, peekTrace } from "../../input/recording/peek.js";
import type { PatchWatch } from "../../kernels/apply.js";
import type { GroupKey } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";
import { readFit } from "../evidence/fit/fit.js";
import type { BatchDetail } from "./detail.js";

/** Callbacks, and requests for extra output, for one replay. */
export interface Hooks {
  watch?: PatchWatch | undefined;
  onBatch?: ((detail: BatchDetail) => void) | undefined;
  /** Whether to keep what only the HTML report shows: the timeline and the worst I/Os. */
  wantsPictures?: boolean;
  /** Whether to replay with contiguous memory too, if the layout is assumed. */
  wantsRange?: boolean;
  groupsBy?: GroupKey | undefined;
  /** Whether to ignore a recording's page frames, which differ from run to run. */
  ignoresFrames?: boolean;
  /** Whether to run every checker, even on an unpatched kernel. */
  thorough?: boolean;
  /** Whether a trace with no read or write gives stats, and not an error. */
  mayBeEmpty?: boolean;
  /** How many replays run at once, and so share the memory budget. */
  concurrentReplays?: number;
  /** The share of the work that is done, if known, and a short status text. */
  onProgress?: ((share: number | null, status: string) => void) | undefined;
  /** Called early in a run that will spend most of its time in the model, and not in reading or the memo. */
  onModelBound?: () => void;
}

/** Reads what is needed to build a trace's system. `devices` are all the devices that the trace will be replayed on. */
export async function surveyTrace(
  given: readonly InputOrSource[],
  options: Options,
  devices: readonly unknown[] = [options.device],
): Promise<PeekedTrace & { fit?: Fit }> {
  if (!devices.some(isCaptured)) return peekTrace(given, options);
  const inputs: InputOrSource[] = [];
  for (const input of given) inputs.push(await bufferIfPiped(input, "--device captured reads the capture twice"));
  return { inputs, machine: null, fit: await readFit(inputs, options) };
}

/** Opens a reader that adds the file's name to errors thrown by `deliver`. */
export function openReader(
  inputs: readonly InputOrSource[],
  options: Options,
  deliver: (batch: Batch) => void,
): TraceReader {
  const reader = new TraceReader(inputs, options, (batch) => {
    try {
      deliver(batch);
    } catch (error) {
      throw located(error, { file: reader.intake.fileNames[batch.items[0].file] });
    }
  });
  return reader;
}

/** Reads the trace, or a range of it, and reports progress. */
export async function readAll(reader: TraceReader, { onProgress }: Hooks, range?: ByteRange): Promise<void> {
  const sizesBytes = reader.inputs.map((input) => statOf(input)?.size ?? 0);
  const totalBytes = range ? range.endBytes - range.startBytes : sizesBytes.reduce((sum, size) => sum + size, 0);
  let doneBytes = 0;
  const onRead = (bytes: number): void => {
    doneBytes += bytes;
    onProgress?.(totalBytes > 0 ? Math.min(1, doneBytes / totalBytes) : null, plural(reader.intake.ios, "I/O"));
  };
  await reader.read({ range, onRead });
}
