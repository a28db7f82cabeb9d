interface Counter {
  step: string;
  runs: number;
}

/** How often each step that a patch replaced has run. One instance may serve the same patches on several kernels. */
export class StepCounts {
  private readonly counters = new Map<string, Counter>();

  /** `patch` is its place among the patches. */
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

  /** For runs that no checker's finding would be reported from. */
  uncounted<Result>(work: () => Result): Result {
    const before = [...this.counters.values()].map((counter) => [counter, counter.runs] as const);
    try {
      return work();
    } finally {
      for (const [counter, runs] of before) counter.runs = runs;
    }
  }
}
