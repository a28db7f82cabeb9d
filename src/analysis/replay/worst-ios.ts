import type { IoOutcome, Outcome } from "../../engine/outcome.js";
import type { System } from "../../model/system.js";
import { type Batch, type Call, copyBatch } from "../../workload/call.js";
import type { Consumer } from "./consumer.js";

export const WORST_IOS = 3;

/** An I/O with its score, and the batch that it came in. */
export interface RankedIo {
  score: number;
  batch: Call[];
  row: number;
  /** The system, with its files as they were before the batch. */
  system: System;
}

/**
 * The few I/Os most worth drawing: those with a finding, then the most pieces, then the most bvecs. No two have the
 * same score.
 */
export class WorstIos implements Consumer {
  readonly needs = "every-batch";
  ranked: RankedIo[] = [];
  private lowestScore = 0;

  see(batch: Batch, outcome: Outcome, { system }: { system: System }): void {
    for (let index = 0; index < outcome.ios.used; index++) {
      const io = outcome.ios.items[index];
      const score = (io.violations.length > 0 ? 2 ** 29 : 0) + io.pieces * 512 + io.firstBioVecs;
      if (score > this.lowestScore) this.keep(score, io, batch, outcome, system);
    }
  }

  private keep(score: number, io: IoOutcome, batch: Batch, { targets }: Outcome, on: System): void {
    const { ranked } = this;
    for (let at = 0; at < ranked.length; at++) if (ranked[at].score === score) return;
    const calls = copyBatch(batch);
    ranked.push({
      score,
      batch: calls,
      row: batch.items.indexOf(io.call),
      system: { ...on, files: targets.filesBefore(calls) },
    });
    ranked.sort((a, b) => b.score - a.score).splice(WORST_IOS);
    if (ranked.length === WORST_IOS) this.lowestScore = ranked[WORST_IOS - 1].score;
  }
}
