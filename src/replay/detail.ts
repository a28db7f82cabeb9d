import { SECTOR_BYTES } from "../base/units.js";
import type { Bio } from "../block/bio.js";
import type { Request } from "../block/request.js";
import type { Batch } from "../dio/call.js";
import type { Tracer } from "../dio/dio.js";
import type { Machine } from "../dio/machine.js";

type Triple = [sector: number, bytes: number, count: number];

/** One line of --detail: what a recording of the real kernel holds for a batch. */
export interface BatchDetail {
  batch: number;
  /** For each read, write or append: bytes, or a negative errno. */
  results: number[];
  /** As submitted, with their bvec counts. */
  bios: Triple[];
  splits: number;
  merges: number;
  /** By sector, with their segment counts. */
  requests: Triple[];
  acquired: number;
  pinned: number;
  unpinned: number;
}

export class DetailTracer implements Tracer {
  private bios: Triple[] = [];
  private requests: Triple[] = [];
  private batches = 0;
  private before = [0, 0, 0, 0, 0];

  constructor(private readonly deliver: (detail: BatchDetail) => void) {}

  submitted(bio: Bio): void {
    this.bios.push([bio.startBytes / SECTOR_BYTES, bio.sizeBytes, bio.vecCount]);
  }

  issued(request: Request): void {
    this.requests.push([request.startBytes / SECTOR_BYTES, request.sizeBytes, request.segments]);
  }

  endBatch({ queue, ledger, dios }: Machine, batch: Batch): void {
    const totals = [queue.counters.splits, queue.counters.merges, ledger.acquired, ledger.pinned, ledger.unpinned];
    const [splits, merges, acquired, pinned, unpinned] = totals.map((total, at) => total - this.before[at]);
    const { batchValue } = batch.items[0];
    this.batches++;
    this.deliver({
      batch: batchValue < 0 ? this.batches : batchValue,
      results: dios.inUse().map((dio) => dio.result),
      bios: this.bios,
      splits,
      merges,
      requests: this.requests.sort((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2]),
      acquired,
      pinned,
      unpinned,
    });
    this.before = totals;
    this.bios = [];
    this.requests = [];
  }
}
