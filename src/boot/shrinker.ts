import { ShrinkSearch } from "../analysis/findings/shrink-search.js";
import { InputError } from "../base/errors.js";
import type { GuestRunner, Plan, Run } from "./guest-runner.js";
import { simplerTestCases, testCaseKey } from "./simpler.js";
import { isHarmful, type Symptom } from "./symptoms.js";
import { exitsAmong, hasAll } from "./traits.js";

/** About twenty seconds of software emulation. Any run costs some pages. */
const MAX_EFFORT_PAGES = 150_000;
const PAGES_PER_RUN = 150;
const MAX_MODEL_TRIES = 1000;
/** For a finding that harms the kernel, each run that shows it costs a boot. */
const MAX_BOOTS = 6;

export function symptomLike({ kind, site }: Symptom, { symptoms }: Run): Symptom | undefined {
  return symptoms.find((other) => other.kind === kind && other.site === site);
}

const sizeOf = ({ program: { rows }, traits }: Plan): number =>
  rows.reduce((sum, row) => sum + 1000 * (1 + row.iovCount) + row.pageCount(), 1000 * traits.size);

/** Shrinks a finding on the real kernel, to the fewest rows, iovecs and pages and the plainest settings. */
export class GuestShrinker {
  private readonly tried = new Set<string>();
  private boots = 0;
  private effortPages = 0;

  constructor(
    private readonly runner: GuestRunner,
    private readonly sought: Symptom,
  ) {}

  async shrink(witness: Run): Promise<Run> {
    this.tried.add(testCaseKey(witness.testCase));
    let smallest = (await this.firstToShow(this.guesses(witness))) ?? witness;
    const search = new ShrinkSearch<Plan>(smallest, {
      simplerThan: (plan) => this.simplerPlans(plan, this.tried),
      isSpent: () => this.effortPages > MAX_EFFORT_PAGES || this.boots >= MAX_BOOTS,
    });
    for (const plan of search.candidates()) {
      const run = await this.shows(plan);
      if (run === null) continue;
      smallest = run;
      search.keep(run);
    }
    return smallest;
  }

  /** Those that a guest can run, and that are not among `tried`. */
  private *simplerPlans({ testCase }: Plan, tried: ReadonlySet<string>): Generator<Plan> {
    for (const simpler of simplerTestCases(testCase, [...this.runner.models.keys()])) {
      try {
        const plan = tried.has(testCaseKey(simpler)) ? null : this.runner.plan(simpler);
        if (plan && plan.omissions.length === 0 && plan.program.rows.length > 0) yield plan;
      } catch (error) {
        // A smaller test case may not fit the extents.
        if (!(error instanceof InputError)) throw error;
      }
    }
  }

  /** Shrinking on the model is cheap, so do that first: to the smallest cases that keep an error path, or all traits. */
  private guesses(witness: Plan): Plan[] {
    const exits = exitsAmong(witness.traits);
    const goals = [[], ...exits.map((exit) => [exit]), exits, [...witness.traits]];
    return goals.map((goal) => this.smallestWith(new Set(goal), witness)).sort((a, b) => sizeOf(a) - sizeOf(b));
  }

  private smallestWith(goal: ReadonlySet<string>, start: Plan): Plan {
    const tried = new Set([testCaseKey(start.testCase)]);
    const search = new ShrinkSearch(start, {
      simplerThan: (plan) => this.simplerPlans(plan, tried),
      isSpent: () => tried.size >= MAX_MODEL_TRIES,
    });
    return search.run(({ testCase, traits }) => {
      tried.add(testCaseKey(testCase));
      return hasAll(traits, goal);
    });
  }

  private async firstToShow(plans: readonly Plan[]): Promise<Run | null> {
    for (const plan of plans) {
      const run = await this.shows(plan);
      if (run !== null) return run;
    }
    return null;
  }

  private async shows(plan: Plan): Promise<Run | null> {
    const key = testCaseKey(plan.testCase);
    if (this.tried.has(key)) return null;
    this.tried.add(key);
    const run = await this.runner.run(plan);
    if ("needs" in run) return null;
    this.effortPages +=
      plan.program.rows.reduce((sum, row) => sum + row.pageCount(), PAGES_PER_RUN) * (1 + run.failedAllocations);
    // Waiting for a hang to time out takes as long as two more boots.
    for (const { isConclusive } of run.symptoms.filter(isHarmful)) this.boots += isConclusive ? 1 : 3;
    return symptomLike(this.sought, run) ? run : null;
  }
}
