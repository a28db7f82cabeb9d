import { PAGE_BYTES, remainder, SECTOR_BYTES } from "../../base/units.js";
import type { Engine } from "../../engine/engine.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { Targets } from "../../model/fs/targets.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import { RecordedLayout } from "../../model/mm/recorded-layout.js";
import { APIS, type Batch } from "../../workload/call.js";
import { NO_FAULTS } from "../../workload/faults.js";

const MAX_SHAPES = 16384;

/** What contiguous memory would add to each count of a run. */
export type LayoutShift = Record<"bios" | "bvecs" | "splits" | "merges" | "requests" | "segments", number>;

export const noShift = (): LayoutShift => ({ bios: 0, bvecs: 0, splits: 0, merges: 0, requests: 0, segments: 0 });

function addTo(shift: LayoutShift, { bios, requests, splits, merges }: Outcome, sign: number): LayoutShift {
  shift.bios += sign * bios.used;
  shift.splits += sign * splits.length;
  shift.merges += sign * merges;
  shift.requests += sign * requests.used;
  for (let index = 0; index < bios.used; index++) shift.bvecs += sign * bios.items[index].vecs;
  for (let index = 0; index < requests.used; index++) shift.segments += sign * requests.items[index].segments;
  return shift;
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
  private readonly isUniform: boolean;
  /** By shape: most traces repeat a few, and replaying each again would add half to a run. */
  private readonly counts = new Map<number, LayoutShift>();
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
    const { stack, chunk_sectors, bad_sectors } = scattered.limits.device;
    this.isUniform = scattered.files === null && !stack && chunk_sectors === 0 && bad_sectors.length === 0;
  }

  /** With no outcome, the batch is another shard's, and only its writes to files matter. */
  see(batch: Batch, scattered: Outcome | null): void {
    if (!(scattered && dependsOnLayout(batch)) && !this.targets.mayChange(batch)) return;
    const key = scattered && this.shapeOf(batch);
    const known = key === null ? undefined : this.counts.get(key);
    const contiguous = known ?? this.replay(batch);
    if (scattered === null) return;
    if (key !== null && known === undefined && this.counts.size < MAX_SHAPES) this.counts.set(key, contiguous);
    const { shift } = this;
    shift.bios += contiguous.bios;
    shift.bvecs += contiguous.bvecs;
    shift.splits += contiguous.splits;
    shift.merges += contiguous.merges;
    shift.requests += contiguous.requests;
    shift.segments += contiguous.segments;
    addTo(shift, scattered, -1);
  }

  private replay(batch: Batch): LayoutShift {
    this.engine ??= new ModelEngine(this.system, { targets: this.targets, checks: false });
    return addTo(noShift(), this.engine.run(batch), 1);
  }

  /** All that decides the counts of a lone, plain I/O on a disk that is the same throughout. null for any other batch. */
  private shapeOf({ items, used }: Batch): number | null {
    const { op, api, iovCount, flags, faults, offsetBytes, lengthBytes, shortReadBytes } = items[0];
    const { limits } = this.system;
    const isPlain =
      used === 1 && iovCount === 0 && flags === 0 && faults === NO_FAULTS && (op === "read" || op === "write");
    if (!this.isUniform || !isPlain || shortReadBytes < lengthBytes || offsetBytes + lengthBytes > limits.capacityBytes)
      return null;
    if (remainder(offsetBytes, limits.physicalBlockBytes) !== 0 || lengthBytes % SECTOR_BYTES !== 0) return null;
    return (lengthBytes / SECTOR_BYTES) * 16 + APIS.indexOf(api ?? "sync") * 2 + Number(op === "read");
  }

  dropEngine(): void {
    this.engine = null;
  }
}
