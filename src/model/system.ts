import type { Target } from "./fs/target.js";
import type { Kernel } from "./kernel.js";
import type { MemoryLayout, SyntheticLayout } from "./mm/layout.js";
import type { QueueLimits } from "./queue/limits.js";
import type { PipelineSteps } from "./steps.js";

export const FAULT_POLICIES = ["partial", "rollback", "keep"] as const;

/** What filling a bio does when a round fails after others have added pages. */
export type FaultPolicy = (typeof FAULT_POLICIES)[number];

/** The system under test: everything but the batch that decides what happens. It has no state, so tasks can share one. */
export interface System {
  readonly kernel: Kernel;
  readonly onFault: FaultPolicy;
  /** Ours, and not the kernel's: a batch with more is refused. */
  readonly mostBatchBios: number;
  readonly steps: PipelineSteps;
  /** The layout of the addresses that a trace names, and of the buffers that it does not. */
  readonly namedMemory: MemoryLayout;
  readonly ownMemory: SyntheticLayout;
  /** Each name in the trace's device column is a disk of its own, with these limits. */
  readonly limits: QueueLimits;
  /** What the rows with this device number read and write. */
  targetOf(device: number): Target;
}
