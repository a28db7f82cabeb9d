import { InputError } from "../base/errors.js";
import type { GuestRunner, Plan, Run } from "./guest-runner.js";
import { simplerTrials, trialKey } from "./simpler.js";
import { isHarmful, type Symptom } from "./symptoms.js";
import type { TestCase } from "./test-case.js";
import { exitsAmong, hasAll } from "./traits.js";

/** In pages, of which any run costs some. About twenty seconds of software emulation. */
const MAX_EFFORT = 150_000;
const EFFORT_PER_RUN = 150;
const MAX_MODEL_TRIES = 1000;
/** Where each success costs a boot. */
const MAX_BOOTS = 6;

export function symptomLike({ kind, site }: Symptom, { symptoms }: Run): Symptom | undefined {
  return symptoms.find((other) => other.kind === kind && other.site === site);
}

const weightOf = ({ program: { rows }, traits }: Plan): number =>
  rows.reduce((sum, row) => sum + 1000 * (1 + row.iovCount) + row.pageCount(), 1000 * traits.size);

/** Shrinks a finding on the real kernel, to the fewest rows, iovecs and pages and the plainest settings. */
export class Shrinker {
  private readonly tried = new Set<string>();
  private boots = 0;
  private effort = 0;

  constructor(
    private readonly runner: GuestRunner,
    private readonly sought: Symptom,
  ) {}

  async shrink(witness: Run): Promise<Run> {
    let smallest = witness;
    this.tried.add(trialKey(witness.testCase));
    for (const guess of this.guesses(witness)) {
      const run = await this.shows(guess);
      if (run === null) continue;
      smallest = run;
      break;
    }
    for (let isShrinking = true; isShrinking; ) {
      isShrinking = false;
      for (const plan of this.plansAfter(smallest.testCase)) {
        const run = await this.shows(plan);
        if (this.isSpent) return run ?? smallest;
        if (run === null) continue;
        [smallest, isShrinking] = [run, true];
        break;
      }
    }
    return smallest;
  }

  private get isSpent(): boolean {
    return this.effort > MAX_EFFORT || this.boots >= MAX_BOOTS;
  }

  private *plansAfter(testCase: TestCase, known: ReadonlySet<string> = this.tried): Generator<Plan> {
    for (const simpler of simplerTrials(testCase, [...this.runner.models.keys()])) {
      try {
        const plan = known.has(trialKey(simpler)) ? null : this.runner.plan(simpler);
        if (plan && plan.omissions.length === 0 && plan.program.rows.length > 0) yield plan;
      } catch (error) {
        // A smaller trial may be one that the extents cannot take.
        if (!(error instanceof InputError)) throw error;
      }
    }
  }

  /** The model shrinks for nothing. Its smallest trials that keep an error path, or all traits, save most real steps. */
  private guesses(witness: Plan): Plan[] {
    const exits = exitsAmong(witness.traits);
    const goals = [[], ...exits.map((exit) => [exit]), exits, [...witness.traits]];
    return goals.map((goal) => this.smallestWith(new Set(goal), witness)).sort((a, b) => weightOf(a) - weightOf(b));
  }

  private smallestWith(goal: ReadonlySet<string>, start: Plan): Plan {
    const known = new Set([trialKey(start.testCase)]);
    let smallest = start;
    for (let isShrinking = true; isShrinking; ) {
      isShrinking = false;
      for (const plan of this.plansAfter(smallest.testCase, known)) {
        if (known.add(trialKey(plan.testCase)).size > MAX_MODEL_TRIES) return smallest;
        if (!hasAll(plan.traits, goal)) continue;
        [smallest, isShrinking] = [plan, true];
        break;
      }
    }
    return smallest;
  }

  private async shows(plan: Plan): Promise<Run | null> {
    const key = trialKey(plan.testCase);
    if (this.tried.has(key)) return null;
    this.tried.add(key);
    const run = await this.runner.run(plan);
    if ("needs" in run) return null;
    this.effort +=
      plan.program.rows.reduce((sum, row) => sum + row.pageCount(), EFFORT_PER_RUN) * (1 + run.failedAllocations);
    // Waiting out a hang takes as long as two boots more.
    for (const { isProof } of run.symptoms.filter(isHarmful)) this.boots += isProof ? 1 : 3;
    return symptomLike(this.sought, run) ? run : null;
  }
}
