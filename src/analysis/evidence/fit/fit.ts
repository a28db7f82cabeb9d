import { count, plural, present } from "../../../base/human.js";
import type { Fit } from "../../../engine/load-disk.js";
import type { InputOrSource } from "../../../input/bytes/source.js";
import { noCaptureError } from "../../../input/config/captured.js";
import type { DeviceSettings } from "../../../input/config/device-keys.js";
import type { Options } from "../../../input/config/options.js";
import { TraceReader } from "../../../input/reader.js";
import type { Call } from "../../../workload/call.js";
import { assumed, type Note } from "../../../workload/notes.js";
import { CaptureSummary } from "./capture-summary.js";
import { type FittedLimit, limitsFor } from "./limits.js";

/** The limits that a report lists as assumed if the capture does not show them. */
const MAIN_KEYS = [
  "logical_block_size",
  "dma_alignment",
  "max_sectors",
  "max_segments",
  "max_segment_size",
  "virt_boundary_mask",
];

/** Identifies a row across both passes over a capture. */
export const rowKey = ({ file, line }: Call): string => `${file} ${line}`;

/** What was fitted or copied, and what was only assumed. `given` are the limits that the user set. */
function fitNotes(
  limits: readonly FittedLimit[],
  capture: CaptureSummary,
  fitsMemory: boolean,
  given: DeviceSettings,
): Note[] {
  const isUnset = (key: string): boolean => !(key in given || `${key}_kb` in given);
  const fitted = limits.filter(([key, , reason]) => reason && isUnset(key));
  const assumedKeys = MAIN_KEYS.filter((key) => isUnset(key) && !fitted.some(([other]) => other === key));
  const { mergeDeadline } = capture.merges;
  return present([
    ...fitted.map(([key, value, reason]) => `fitted ${key} ${count(value)}: ${reason}`),
    assumedKeys.length > 0 && `assumed, and loose enough for the capture: ${assumedKeys.join(", ")}`,
    fitsMemory && "each bio's memory is contiguous except where its splits need gaps, so segments are a lower bound",
    capture.failedIos > 0 &&
      `copied: the disk fails the ${plural(capture.failedIos, "I/O")} that failed in the capture, with EIO whatever the real error`,
    mergeDeadline &&
      `copied: the disk was busy, so a request may merge until the capture dispatches ${mergeDeadline === "next" ? "the one before it" : "it"}`,
  ]).map((text) => assumed("fit", text));
}

/** Fits a disk's limits to a capture. The fit uses the capture's own batches, whatever --batch says. */
export async function readFit(inputs: readonly InputOrSource[], options: Options): Promise<Fit> {
  const trainingRows = new Set<string>();
  const capture = new CaptureSummary((call) => trainingRows.add(rowKey(call)));
  const ownBatches = { ...options, batch: undefined, batchWindow: undefined, onWarning: undefined };
  const reader: TraceReader = new TraceReader(inputs, ownBatches, (batch) => {
    if (reader.intake.stage === null) reader.intake.done = true;
    capture.add(batch);
  });
  await reader.read();
  reader.requireIo();
  if (reader.intake.stage === null) throw noCaptureError(`this ${reader.intake.format} trace has none`);
  const limits = limitsFor(capture);
  return {
    settings: Object.fromEntries(limits.map(([key, value]) => [key, value])),
    trainingRows,
    mergeDeadline: capture.merges.mergeDeadline,
    notesWith: (given, fitsMemory): Note[] => fitNotes(limits, capture, fitsMemory, given),
  };
}
