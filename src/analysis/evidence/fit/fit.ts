import { count, plural, present } from "../../../base/human.js";
import type { Fit } from "../../../engine/load-disk.js";
import type { InputOrSource } from "../../../input/bytes/source.js";
import { noCapture } from "../../../input/config/captured.js";
import type { DeviceSettings } from "../../../input/config/device-keys.js";
import type { Options } from "../../../input/config/options.js";
import { TraceReader } from "../../../input/reader.js";
import type { Call } from "../../../workload/call.js";
import { assumed, type Note } from "../../../workload/notes.js";
import { type FittedLimit, limitsFor } from "./limits.js";
import { Signs } from "./signs.js";

/** Those that a report names if the capture does not show them. */
const MAIN_KEYS = [
  "logical_block_size",
  "dma_alignment",
  "max_sectors",
  "max_segments",
  "max_segment_size",
  "virt_boundary_mask",
];

/** The same in each reading of a capture. */
export const rowKey = ({ file, line }: Call): string => `${file} ${line}`;

/** What was fitted or copied, and what was only assumed. `given` are the limits that the user set. */
function fitNotes(limits: readonly FittedLimit[], signs: Signs, laysOutMemory: boolean, given: DeviceSettings): Note[] {
  const isOpen = (key: string): boolean => !(key in given || `${key}_kb` in given);
  const shown = limits.filter(([key, , shownBy]) => shownBy && isOpen(key));
  const unshown = MAIN_KEYS.filter((key) => isOpen(key) && !shown.some(([other]) => other === key));
  const { waiting } = signs.merges;
  return present([
    ...shown.map(([key, value, shownBy]) => `fitted ${key} ${count(value)}: ${shownBy}`),
    unshown.length > 0 && `assumed, and loose enough for the capture: ${unshown.join(", ")}`,
    laysOutMemory && "each bio's memory has only the breaks that its splits need, so segments are a lower bound",
    signs.failedIos > 0 &&
      `copied: the disk fails the ${plural(signs.failedIos, "I/O")} that failed in the capture, with EIO whatever the real error`,
    waiting &&
      `copied: the disk was busy, so a request may merge until the capture dispatches ${waiting === "next" ? "the one before it" : "it"}`,
  ]).map((text) => assumed("fit", text));
}

/** Reads a capture for the limits of its disk. Its batches stay its own, whatever the replay makes of them. */
export async function readFit(inputs: readonly InputOrSource[], options: Options): Promise<Fit> {
  const trainingRows = new Set<string>();
  const signs = new Signs((call) => trainingRows.add(rowKey(call)));
  const asItIs = { ...options, batch: undefined, batchWindow: undefined, onWarning: undefined };
  const reader: TraceReader = new TraceReader(inputs, asItIs, (batch) => {
    if (reader.intake.stage === null) reader.intake.done = true;
    signs.see(batch);
  });
  await reader.read();
  reader.requireIo();
  if (reader.intake.stage === null) throw noCapture(`this ${reader.intake.format} trace has none`);
  const limits = limitsFor(signs);
  const laysOutMemory = options.memory === undefined && options.pagemap === undefined;
  return {
    settings: Object.fromEntries(limits.map(([key, value]) => [key, value])),
    trainingRows,
    waiting: signs.merges.waiting,
    laysOutMemory,
    notesWith: (given): Note[] => fitNotes(limits, signs, laysOutMemory, given),
  };
}
