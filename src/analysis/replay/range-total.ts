/** What contiguous memory would add to each count of a run. */
export type LayoutShift = Record<"bios" | "bvecs" | "splits" | "merges" | "requests" | "segments", number>;

export const noShift = (): LayoutShift => ({ bios: 0, bvecs: 0, splits: 0, merges: 0, requests: 0, segments: 0 });

/** A range may replay this many I/Os a second time, and one more for each that the memo spares. */
const RANGE_ALLOWANCE_IOS = 50_000;

/** The shifts of a run's batches, added up for as long as finding them costs little. */
export class RangeTotal {
  private readonly shift = noShift();
  private replayedIos = 0;
  private replayedTwiceIos = 0;
  isGivenUp = false;

  add(shift: LayoutShift, times: number): void {
    const sum = this.shift;
    sum.bios += times * shift.bios;
    sum.bvecs += times * shift.bvecs;
    sum.splits += times * shift.splits;
    sum.merges += times * shift.merges;
    sum.requests += times * shift.requests;
    sum.segments += times * shift.segments;
  }

  /** For a batch of `ios` that the memo did not know. `runIos` are all so far, with these. */
  noteReplay(ios: number, wasTwice: boolean, runIos: number): void {
    this.replayedIos += ios;
    if (wasTwice) this.replayedTwiceIos += ios;
    this.isGivenUp = this.replayedTwiceIos > RANGE_ALLOWANCE_IOS + runIos - this.replayedIos;
  }

  get result(): LayoutShift | "given up" {
    return this.isGivenUp ? "given up" : this.shift;
  }
}
