import type { Fit } from "../../../engine/load-disk.js";
import type { BuiltSystem } from "../../../engine/load-system.js";
import { type Batch, batchOf, type Call } from "../../../workload/call.js";
import { LAST_PIECE, singleFault } from "../../../workload/faults.js";
import { markFitted, observedOf } from "../../../workload/observed.js";
import { BusyDisk } from "./busy-disk.js";
import { rowKey } from "./fit.js";
import { withFittedMemory } from "./memory.js";

const DISK_FAILS = singleFault("device", LAST_PIECE);

/** Sits between the reader and the engine, to add fitted inputs to each batch. */
export interface BatchFitter {
  add(batch: Batch): void;
  finish(): void;
}

/** A copy of the row, with what the model takes from the capture. Each such input is marked. */
function withFittedInputs(call: Call, fit: Fit, { fitsMemory, limits }: BuiltSystem): Call {
  const { bio, result } = observedOf(call);
  const scattered = fitsMemory && bio !== null ? withFittedMemory(call, bio, limits.device) : null;
  const row = scattered ?? call.copy();
  if (scattered) markFitted(row, { requestsFit: "memory" });
  else if (fit.trainingRows.has(rowKey(call))) markFitted(row, { requestsFit: "limits" });
  if (bio !== null && result !== "") {
    row.faults = DISK_FAILS;
    markFitted(row, { resultFit: "failure" });
  }
  return row;
}

/** Batches pass through unchanged, unless the device was fitted to the capture. */
export function batchFitterFor(system: BuiltSystem, deliver: (batch: Batch) => void): BatchFitter {
  const { fit } = system;
  if (!fit) return { add: deliver, finish: (): void => {} };
  const disk = fit.mergeDeadline && new BusyDisk(fit.mergeDeadline, deliver);
  return {
    add({ items, used }): void {
      const rows = items.slice(0, used).map((call) => withFittedInputs(call, fit, system));
      if (disk) disk.add(rows);
      else deliver(batchOf(rows));
    },
    finish: (): void => disk?.finish(),
  };
}
