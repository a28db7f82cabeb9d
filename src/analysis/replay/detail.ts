import { SECTOR_BYTES } from "../../base/units.js";
import type { Outcome } from "../../engine/outcome.js";
import type { Batch } from "../../workload/call.js";
import type { Consumer } from "./consumer.js";

type Triple = [sector: number, bytes: number, count: number];

/** One line of --detail: what a reference run of the real kernel holds for a batch. */
export interface BatchDetail {
  batch: number;
  /** For each read, write or append: bytes, or a negative errno. */
  results: number[];
  /** As submitted, with their bvec counts. */
  bios: Triple[];
  splits: number;
  merges: number;
  /** By sector, with their segment counts. Under a stack, each has a fourth number: its disk. */
  requests: Triple[];
  acquired: number;
  pinned: number;
  unpinned: number;
}

/** `ordinal` counts the batches from 1, for a batch that has no number in the trace. */
export function detailOf(outcome: Outcome, batch: Batch, ordinal: number, isStack: boolean): BatchDetail {
  const { ios, bios, requests, splits, merges, acquired, pinned, unpinned } = outcome;
  const { batchValue } = batch.items[0];
  return {
    batch: batchValue < 0 ? ordinal : batchValue,
    results: ios.inUse().map(({ result }) => result),
    bios: bios.inUse().map(({ startBytes, sizeBytes, vecs }) => [startBytes / SECTOR_BYTES, sizeBytes, vecs]),
    splits: splits.length,
    merges,
    requests: requests
      .inUse()
      .toSorted(
        (a, b) =>
          a.startBytes - b.startBytes || a.sizeBytes - b.sizeBytes || a.segments - b.segments || a.disk - b.disk,
      )
      .map(({ startBytes, sizeBytes, segments, disk }) => {
        const request: Triple = [startBytes / SECTOR_BYTES, sizeBytes, segments];
        // The released type has only three numbers, so the disk is appended.
        if (isStack) request.push(disk);
        return request;
      }),
    acquired,
    pinned,
    unpinned,
  };
}

export function detailWriter(onBatch: (detail: BatchDetail) => void): Consumer {
  let batches = 0;
  return {
    needs: "every-replay",
    see: (batch, outcome, { system }): void =>
      onBatch(detailOf(outcome, batch, ++batches, system.limits.stack !== null)),
  };
}
