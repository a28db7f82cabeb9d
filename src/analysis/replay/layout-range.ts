import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Engine } from "../../engine/engine.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { Targets } from "../../model/fs/targets.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { RecordedLayout } from "../../model/mm/recorded-layout.js";
import type { Shape } from "../../model/shape/shape.js";
import { Shaper } from "../../model/shape/shaper.js";
import type { Batch } from "../../workload/call.js";
import { type LayoutShift, noShift } from "./range-total.js";

function setShift(shift: LayoutShift, from: Outcome, to: Outcome): void {
  shift.bios = to.bios.used - from.bios.used;
  shift.bvecs = bvecsOf(to) - bvecsOf(from);
  shift.splits = to.splits.length - from.splits.length;
  shift.merges = to.merges - from.merges;
  shift.requests = to.requests.used - from.requests.used;
  shift.segments = segmentsOf(to) - segmentsOf(from);
}

function bvecsOf({ bios }: Outcome): number {
  let bvecs = 0;
  for (let index = 0; index < bios.used; index++) bvecs += bios.items[index].vecs;
  return bvecs;
}

function segmentsOf({ requests }: Outcome): number {
  let segments = 0;
  for (let index = 0; index < requests.used; index++) segments += requests.items[index].segments;
  return segments;
}

function namesBuffers({ items, used }: Batch): boolean {
  for (let row = 0; row < used; row++) if (items[row].iovCount > 0) return true;
  return false;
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
  private readonly shaper: Shaper;
  private readonly shift = noShift();
  private engine: Engine | null = null;

  constructor(scattered: BuiltSystem) {
    const ownMemory = syntheticLayout("contiguous", 0);
    const { namedMemory: named } = scattered;
    const namedMemory =
      named instanceof RecordedLayout ? new RecordedLayout({ ...named.choices, rest: "contiguous" }) : ownMemory;
    this.system = { ...scattered, namedMemory, ownMemory };
    this.targets = new Targets(this.system);
    this.shaper = new Shaper(this.system, this.targets);
  }

  /** What contiguous memory would add to this batch, or null for nothing. It is good until the next call. */
  shiftOf(batch: Batch, scattered: Outcome): LayoutShift | null {
    if (!dependsOnLayout(batch) && !this.targets.mayChange(batch)) return null;
    setShift(this.shift, scattered, this.replay(batch));
    return this.shift;
  }

  /** For another shard's batch, of which only the writes to files matter. */
  skip(batch: Batch): void {
    if (this.targets.mayChange(batch)) this.replay(batch);
  }

  private replay(batch: Batch): Outcome {
    // Its findings go unread, but with other listeners than the run's own, V8 would make both engines slower.
    this.engine ??= new ModelEngine(this.system, { targets: this.targets, thorough: false });
    return this.engine.run(batch);
  }

  /** After the scattered system has declared the batch. The two differ only in named buffers, and in their files. */
  declare(shape: Shape, batch: Batch): void {
    if (this.system.files !== null || namesBuffers(batch)) this.shaper.declare(shape, batch);
  }

  dropEngine(): void {
    this.engine = null;
  }
}
