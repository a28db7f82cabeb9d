import type { Batch } from "../workload/call.js";
import type { Outcome } from "./outcome.js";

/** Runs batches of I/O. Stats are built from its outcomes alone, so any engine gets every report. */
export interface Engine {
  /** The outcome is valid until the next call. */
  run(batch: Batch): Outcome;
}
