export interface ShrinkRules<Case> {
  /** The cases that are one step simpler, the boldest step first. */
  simplerThan(smallest: Case): Iterable<Case>;
  /** Whether to stop and keep the smallest case so far. It is asked before each candidate. */
  isSpent?(next: Case): boolean;
}

/**
 * The greedy search for the smallest case that still shows a finding. The caller tests each candidate, at once or
 * asynchronously, and keeps it if it shows the finding. The search then starts again from that one.
 */
export class ShrinkSearch<Case> {
  constructor(
    public smallest: Case,
    private readonly rules: ShrinkRules<Case>,
  ) {}

  *candidates(): Generator<Case> {
    for (let from: Case | null = null; from !== this.smallest; ) {
      from = this.smallest;
      for (const candidate of this.rules.simplerThan(from)) {
        if (this.rules.isSpent?.(candidate)) return;
        yield candidate;
        if (from !== this.smallest) break;
      }
    }
  }

  keep(candidate: Case): void {
    this.smallest = candidate;
  }

  /** The whole search, for a test that gives its answer at once. */
  run(shows: (candidate: Case) => boolean): Case {
    for (const candidate of this.candidates()) if (shows(candidate)) this.keep(candidate);
    return this.smallest;
  }
}
