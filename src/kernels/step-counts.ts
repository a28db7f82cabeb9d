import type { Steps } from "./patch-api.js";

const ANY_IO = "a read or write that is aligned and not empty";

/** What it takes for each step to run, for the message about a step whose count is 0. */
export const STEP_REACH: Record<keyof Steps, string> = {
  fillBio: ANY_IO,
  fillRound: `${ANY_IO}, by sync, aio or uring`,
  trimRound: "a bad page in a buffer that does not start on a block edge, on Linux 6.1 to 6.12",
  refuseAppend: "an append beyond the limits of a zoned device (--device zns), on Linux 5.10 to 6.12",
  samePageMerged: "two iovecs that meet within a page, on Linux 5.10 to 6.18",
  rollBack: "a bad page after good ones under --on-fault rollback, on Linux 4.19 or later",
  alignDown: "a bio that is filled to within a block, on Linux 6.18 or later",
  abandonBio: "a bad page at the start of a bio",
  releasePages: ANY_IO,
  recordStatus: ANY_IO,
  endClone: "an I/O beyond the device's limits, so that its bio is split",
  plugCandidate: "a batch of three or more asynchronous I/Os, on Linux 6.1 or later",
};

interface Counter {
  step: string;
  runs: number;
}

/** How often each step that a patch replaced has run. One instance may serve the same patches on several kernels. */
export class StepCounts {
  private readonly counters = new Map<string, Counter>();

  /** `patch` is its index among the patches. */
  counterFor(patch: number, step: string): Counter {
    const key = `${patch} ${step}`;
    const counter = this.counters.get(key) ?? { step, runs: 0 };
    this.counters.set(key, counter);
    return counter;
  }

  /** Where several patches replace a step, the least: one may hide another. */
  byStep(): Record<string, number> {
    const least: Record<string, number> = {};
    for (const { step, runs } of this.counters.values()) least[step] = Math.min(runs, least[step] ?? runs);
    return least;
  }

  /** Runs `work` without counting its steps, for runs whose findings are not reported. */
  uncounted<Result>(work: () => Result): Result {
    const before = [...this.counters.values()].map((counter) => [counter, counter.runs] as const);
    try {
      return work();
    } finally {
      for (const [counter, runs] of before) counter.runs = runs;
    }
  }
}
