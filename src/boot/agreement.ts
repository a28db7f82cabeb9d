import type { BatchDifference, Scope } from "../analysis/evidence/batches.js";
import { batchDifference } from "../analysis/evidence/batches.js";
import { Comparison } from "../analysis/evidence/comparison.js";
import type { Outcome } from "../engine/outcome.js";
import type { Boot } from "../results/stats.js";
import { comparisonFor } from "./difference.js";
import type { Run } from "./guest-runner.js";
import type { KernelToBoot } from "./host/launcher.js";
import { changeThatAgrees } from "./matching-patch.js";
import { reproducerFor } from "./reproducers.js";
import { modelOutcome } from "./stage.js";
import { describeBatch } from "./traits.js";

const MAX_KEPT_DIFFERING = 40;
const MAX_KEPT_SOUND = 400;

/** A run, compared with the model. */
export interface Compared {
  run: Run;
  /** The model's. */
  outcome: Outcome;
  comparison: Scope;
  difference: BatchDifference | undefined;
}

/** Compares each run of a booted kernel with the model. */
export class Agreement {
  /** An even sample of the runs in which all was well, on which a built-in patch must agree too. */
  soundRuns: Run[] = [];
  private soundTotal = 0;
  private soundStride = 1;
  private readonly compared = { all: 0, results: 0, nothing: 0 };
  private readonly batches = new Comparison<[Run, BatchDifference]>(MAX_KEPT_DIFFERING);

  constructor(private readonly knowsFrames: boolean) {}

  /** A task that is preempted flushes its plug, so a difference must come this often in a row. Fewer do once it is beyond doubt. */
  get runsToDiffer(): number {
    return this.batches.differing < MAX_KEPT_DIFFERING ? 3 : 2;
  }

  compare(run: Run): Compared {
    const outcome = modelOutcome(run.program, run.system);
    const comparison = run.symptoms.length > 0 ? "nothing" : comparisonFor(run, outcome, this.knowsFrames);
    return {
      run,
      outcome,
      comparison,
      difference: run.observation ? batchDifference(run.observation, outcome, comparison) : undefined,
    };
  }

  add({ run, comparison, difference }: Compared): void {
    this.compared[comparison]++;
    if (difference) this.batches.addDifference(() => [run, difference]);
    if (difference || run.symptoms.length > 0 || this.soundTotal++ % this.soundStride !== 0) return;
    if (this.soundRuns.push(run) < MAX_KEPT_SOUND) return;
    this.soundRuns = this.soundRuns.filter((_, at) => at % 2 === 0);
    this.soundStride *= 2;
  }

  figures(kernel: KernelToBoot): Pick<Boot, "compared" | "differing"> {
    const compared = { in_full: this.compared.all, by_results: this.compared.results };
    if (this.batches.found.length === 0) return { compared };
    const [[run, difference]] = this.batches.found;
    const [{ file, line }] = run.testCase.rows;
    const like = changeThatAgrees([...this.batches.found.map(([each]) => each), ...this.soundRuns], this.knowsFrames);
    const { trace, files, command } = reproducerFor(run, kernel);
    const differing = {
      total: this.batches.differing,
      first_file: file,
      first_line: line,
      batch: describeBatch(run.testCase, run.traits),
      ...difference,
      ...(like && { behaves_like: like.options }),
      reproducer: { trace, files, command },
    };
    return { compared, differing };
  }
}
