import { type Batch, type Call, copyBatch } from "../dio/call.js";
import type { Dio } from "../dio/dio.js";

export const WORST_IOS = 3;

/** An I/O with the batch that it came in. */
export interface Specimen {
  score: number;
  batch: Call[];
  row: number;
}

/** The few I/Os most worth drawing: those with a finding, then the most pieces, then the most bvecs. No two are alike. */
export class WorstIos {
  specimens: Specimen[] = [];
  private lowestScore = 0;

  consider(dio: Dio, batch: Batch): void {
    const score = (dio.violations.length > 0 ? 2 ** 29 : 0) + dio.pieces * 512 + (dio.firstBio?.vecs.count ?? 0);
    if (score > this.lowestScore) this.keep(score, dio, batch);
  }

  private keep(score: number, dio: Dio, batch: Batch): void {
    const { specimens } = this;
    for (let at = 0; at < specimens.length; at++) if (specimens[at].score === score) return;
    specimens.push({ score, batch: copyBatch(batch), row: batch.items.indexOf(dio.call) });
    specimens.sort((a, b) => b.score - a.score).splice(WORST_IOS);
    if (specimens.length === WORST_IOS) this.lowestScore = specimens[WORST_IOS - 1].score;
  }
}
