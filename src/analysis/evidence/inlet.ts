import type { BuiltSystem } from "../../engine/load-system.js";
import { type Batch, batchOf } from "../../workload/call.js";
import { LAST_PIECE, singleFault } from "../../workload/faults.js";
import { BusyDisk } from "./busy-disk.js";
import { FittedMemory } from "./memory.js";

const DISK_FAILS = singleFault("device", LAST_PIECE);

/** Takes a trace's batches, and hands them on as its system needs them. */
export interface Inlet {
  add(batch: Batch): void;
  finish(): void;
}

/** They go on as they are, unless the device was fitted to the capture. */
export function inletFor({ fit, limits }: BuiltSystem, deliver: (batch: Batch) => void): Inlet {
  if (!fit) return { add: deliver, finish: (): void => {} };
  const memory = fit.laysOutMemory ? new FittedMemory(limits.device) : null;
  const disk = fit.waiting && new BusyDisk(fit.waiting, deliver);
  return {
    add({ items, used }): void {
      const rows = items.slice(0, used).map((call) => memory?.laidOut(call) ?? call.copy());
      for (const row of rows) if (row.realResult !== "") row.faults = DISK_FAILS;
      if (disk) disk.add(rows);
      else deliver(batchOf(rows));
    },
    finish: (): void => disk?.finish(),
  };
}
