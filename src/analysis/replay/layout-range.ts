import { PAGE_BYTES, remainder } from "../../base/units.js";
import type { Engine } from "../../engine/engine.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { type Counts, noCounts } from "../../model/counters.js";
import { Targets } from "../../model/fs/targets.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { RecordedLayout } from "../../model/mm/recorded-layout.js";
import type { Shape } from "../../model/shape/shape.js";
import { Shaper } from "../../model/shape/shaper.js";
import type { Batch } from "../../workload/call.js";

function hasBuffers({ items, used }: Batch): boolean {
  for (let row = 0; row < used; row++) if (items[row].iovCount > 0) return true;
  return false;
}

/** Whether two pages of the batch could be neighbours, or the batch has a memory event. */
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

  /** The batch's outcome in contiguous memory, or null if that makes no difference. It is valid until the next call. */
  contiguousOutcomeOf(batch: Batch): Outcome | null {
    return dependsOnLayout(batch) || this.targets.mayChange(batch) ? this.replay(batch) : null;
  }

  /** For another shard's batch, of which only the writes to files matter. */
  skip(batch: Batch): void {
    if (this.targets.mayChange(batch)) this.replay(batch);
  }

  private replay(batch: Batch): Outcome {
    // The findings are unused, but the listeners must match the main engine's, or V8 makes both engines slower.
    this.engine ??= new ModelEngine(this.system, { targets: this.targets, thorough: false });
    return this.engine.run(batch);
  }

  /** Call after the scattered system has declared the batch. The two shapes differ only with buffer addresses or files. */
  declare(shape: Shape, batch: Batch): void {
    if (this.system.files !== null || hasBuffers(batch)) this.shaper.declare(shape, batch);
  }

  dropEngine(): void {
    this.engine = null;
  }
}

/** A range may replay this many I/Os a second time, and one more for each I/O that hits the memo. */
const RANGE_ALLOWANCE_IOS = 50_000;

/** Sums what contiguous memory would change over a run. Gives up if that takes too many second replays. */
export class RangeTotal {
  /** What contiguous memory would add to each count. */
  readonly shift = noCounts();
  private replayedIos = 0;
  private replayedTwiceIos = 0;
  isGivenUp = false;

  /** Call for each batch that missed the memo. `runIos` counts all I/Os so far, including this batch's `ios`. */
  noteReplay(ios: number, wasTwice: boolean, runIos: number): void {
    this.replayedIos += ios;
    if (wasTwice) this.replayedTwiceIos += ios;
    this.isGivenUp = this.replayedTwiceIos > RANGE_ALLOWANCE_IOS + runIos - this.replayedIos;
  }

  get result(): Counts | "given up" {
    return this.isGivenUp ? "given up" : this.shift;
  }
}
