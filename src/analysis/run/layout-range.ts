import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Engine } from "../../engine/engine.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { Targets } from "../../model/fs/targets.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { RecordedLayout } from "../../model/mm/recorded-layout.js";
import type { Batch } from "../../workload/call.js";

/** What contiguous memory would add to each count of a run. */
export type LayoutShift = Record<"bios" | "bvecs" | "splits" | "merges" | "requests" | "segments", number>;

export const noShift = (): LayoutShift => ({ bios: 0, bvecs: 0, splits: 0, merges: 0, requests: 0, segments: 0 });

function addTo(shift: LayoutShift, { bios, requests, splits, merges }: Outcome, sign: number): void {
  shift.bios += sign * bios.used;
  shift.splits += sign * splits.length;
  shift.merges += sign * merges;
  shift.requests += sign * requests.used;
  for (let index = 0; index < bios.used; index++) shift.bvecs += sign * bios.items[index].vecs;
  for (let index = 0; index < requests.used; index++) shift.segments += sign * requests.items[index].segments;
}

/** Whether two pages of the batch could be neighbours, or it registers memory. */
function dependsOnLayout({ items, used }: Batch): boolean {
  for (let row = 0; row < used; row++) {
    const { iovCount, iovAddresses, lengthBytes, isMemoryEvent } = items[row];
    if (isMemoryEvent || iovCount > 1 || (iovCount === 1 && used > 1)) return true;
    if (lengthBytes + (iovCount === 1 ? remainder(Math.max(0, iovAddresses[0]), PAGE_BYTES) : 0) > PAGE_BYTES)
      return true;
  }
  return false;
}

/** Replays batches again in contiguous memory, for a run whose memory is only assumed to be scattered. */
export class LayoutRange {
  private readonly system: BuiltSystem;
  private readonly targets: Targets;
  private engine: Engine | null = null;

  constructor(
    scattered: BuiltSystem,
    private readonly shift: LayoutShift,
  ) {
    const ownMemory = syntheticLayout("contiguous", 0);
    const { namedMemory: named } = scattered;
    const namedMemory =
      named instanceof RecordedLayout ? new RecordedLayout({ ...named.choices, rest: "contiguous" }) : ownMemory;
    this.system = { ...scattered, namedMemory, ownMemory };
    this.targets = new Targets(this.system);
  }

  /** With no outcome, the batch is another shard's, and only its writes to files matter. */
  see(batch: Batch, scattered: Outcome | null): void {
    if (!(scattered && dependsOnLayout(batch)) && !this.targets.mayChange(batch)) return;
    this.engine ??= new ModelEngine(this.system, { targets: this.targets, checks: false });
    const contiguous = this.engine.run(batch);
    if (scattered === null) return;
    addTo(this.shift, contiguous, 1);
    addTo(this.shift, scattered, -1);
  }

  dropEngine(): void {
    this.engine = null;
  }
}
