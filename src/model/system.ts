import type { FileSet } from "./fs/file-set.js";
import type { TargetKind } from "./fs/target.js";
import type { FileSystemName } from "./fs/targets.js";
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
  readonly maxBatchBios: number;
  readonly steps: PipelineSteps;
  /** The layout of the addresses that a trace names, and of the buffers that it does not. */
  readonly namedMemory: MemoryLayout;
  readonly ownMemory: SyntheticLayout;
  /** Each name in the trace's device column is a device of its own with these limits, unless it is one of several `files`. */
  readonly limits: QueueLimits;
  /** As they are when the trace begins. null: the rows go to raw devices. */
  readonly files: FileSet | null;
  readonly fileSystem: FileSystemName;
}

export function targetKindOf({ files }: System): TargetKind {
  return files === null ? "raw-device" : "file";
}
