import { keysOf } from "../../base/choice.js";
import { increment } from "../../base/counts.js";
import { PAGE_BYTES } from "../../base/units.js";
import { configOf } from "../../engine/config.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import type { TraceSummary } from "../../input/summary.js";
import { EXIT_PATHS, type Exit, NORMAL_EXIT } from "../../model/exits.js";
import { type Boot, type Finding, type Stats, worstFirst } from "../../results/stats.js";
import { batchOf } from "../../workload/call.js";
import type { Hooks } from "../run/feed.js";
import { Replayer } from "../run/replayer.js";
import { Totals } from "../run/totals.js";
import type { Bench, Run } from "./bench.js";
import { type Comparison, comparisonFor, type Difference, differenceIn } from "./difference.js";
import { type Catch, Hunt } from "./hunt.js";
import { changeThatAgrees, changeWithFinding } from "./lookalike.js";
import { makeReal } from "./real-outcome.js";
import { reproducerFor } from "./reproducers.js";
import { modelOutcome } from "./stage.js";
import { described } from "./traits.js";
import type { Trial } from "./trial.js";

/** A task that is preempted flushes its plug, so a difference counts only if it comes this often in a row. */
const RUNS_TO_DIFFER = 3;
const MOST_KEPT_DIFFERING = 40;
/** Of the runs in which all was well, for a built-in patch to be held to. */
const MOST_KEPT_QUIET = 400;
/** Then the rest is left out. */
const MOST_BOOTS = 32;

const AHEAD_PER_GUEST = 2;

interface Result {
  run: Run;
  /** The model's. */
  outcome: Outcome;
  comparison: Comparison;
  difference: Difference | undefined;
}

/** Gives a kernel one trial after another, and keeps all that a report needs. */
export class Session {
  readonly exits = new Map<Exit, number>();
  readonly tried = { page: 0, alloc: 0, request: 0 };
  /** Those that a known crash, or the limit on boots, kept from being run. */
  skipped = 0;
  batches = 0;
  private readonly hunt: Hunt;
  private readonly modelTotals = new Totals();
  private readonly compared = { all: 0, results: 0, nothing: 0 };
  private readonly differing: [Run, Difference][] = [];
  private differingTotal = 0;
  private quiet: Run[] = [];
  private quietStride = 1;
  private outcome!: Outcome;

  private constructor(
    readonly bench: Bench,
    private readonly replayer: Replayer,
    onStatus: (status: string) => void,
  ) {
    this.hunt = new Hunt(bench, onStatus);
  }

  /** `shown` is the system that the stats describe. */
  static async on(
    bench: Bench,
    shown: BuiltSystem,
    faultRate: number,
    hooks: Hooks,
    onStatus: (status: string) => void,
  ): Promise<Session> {
    const system = { ...shown, config: await configOf(shown, 0), isLayoutAssumed: false, onDisk: null };
    const { onBatch, groupsBy } = hooks;
    const replayer = new Replayer(system, { onBatch, groupsBy }, () => ({ run: (): Outcome => session.outcome }));
    // Only now, since the trials have their faults already.
    system.config.fault_rate = faultRate;
    const session: Session = new Session(bench, replayer, onStatus);
    return session;
  }

  get findingCount(): number {
    return this.hunt.catches.length;
  }

  /** Only the first `counted` give the stats their figures. Guests work ahead, but all is taken in in order. */
  async takeAll(trials: readonly Trial[], counted: number, onDone: (done: number) => void): Promise<void> {
    const ahead: Promise<Result | null>[] = [];
    for (let done = 0; done < trials.length; onDone(++done)) {
      while (ahead.length < AHEAD_PER_GUEST * this.bench.pool.size && done + ahead.length < trials.length) {
        ahead.push(this.resultOf(trials[done + ahead.length]));
        // It is awaited in its turn.
        ahead.at(-1)?.catch(() => {});
      }
      const result = await ahead.shift();
      if (result) await this.takeIn(result, done < counted);
    }
    await this.bench.close();
  }

  private async resultOf(trial: Trial): Promise<Result | null> {
    const { bench } = this;
    const plan = bench.plan(trial);
    for (const what of plan?.omissions ?? []) bench.note({ what, needs: "the model: leave out --boot" });
    if (plan === null || plan.order.rows.length === 0) return null;
    if (this.hunt.wouldRepeat(plan) || bench.launcher.boots > MOST_BOOTS) {
      this.skipped++;
      return null;
    }
    const mostRuns = this.differingTotal < MOST_KEPT_DIFFERING ? RUNS_TO_DIFFER : RUNS_TO_DIFFER - 1;
    for (let runs = 1; ; runs++) {
      const run = await bench.run(plan);
      if ("needs" in run) {
        bench.note(run);
        return null;
      }
      const outcome = modelOutcome(run.order, run.system);
      if (
        run.order.badBlocksBytes.length > 0 &&
        run.traits.has("device-error") &&
        !outcome.exits.includes("device-error")
      )
        bench.note({
          what: "device errors in unwritten extents",
          needs: "a file system that gives a file its blocks back",
        });
      const comparison =
        run.symptoms.length > 0 ? "nothing" : comparisonFor(run, outcome, bench.first.abilities.has("frames"));
      const difference = run.seen ? differenceIn(run.seen, outcome, comparison) : undefined;
      if (!difference || runs === mostRuns) return { run, outcome, comparison, difference };
    }
  }

  private takeIn({ run, outcome, comparison, difference }: Result, counts: boolean): Promise<void> {
    this.compared[comparison]++;
    if (difference && this.differingTotal++ < MOST_KEPT_DIFFERING) this.differing.push([run, difference]);
    if (!difference && run.symptoms.length === 0) this.keepQuiet(run);
    this.tally(run, outcome, counts);
    return this.hunt.see(run);
  }

  /** An even sample, however many there are. */
  private keepQuiet(run: Run): void {
    if (this.batches % this.quietStride !== 0 || this.quiet.push(run) < MOST_KEPT_QUIET) return;
    this.quiet = this.quiet.filter((_, at) => at % 2 === 0);
    this.quietStride *= 2;
  }

  private tally({ order, seen, failedAllocations }: Run, outcome: Outcome, counts: boolean): void {
    this.batches++;
    this.tried.page += Math.sign(order.badPages.size);
    this.tried.request += Math.sign(order.badBlocksBytes.length);
    this.tried.alloc += failedAllocations;
    for (const exit of outcome.exits) increment(this.exits, exit);
    if (!counts || seen === null) return;
    this.modelTotals.add(outcome);
    this.outcome = makeReal(outcome, seen);
    this.replayer.replay(batchOf(order.rows));
  }

  /** The error paths that the model has on these disks, and that no trial took in it. */
  pathsNotReached(): Exit[] {
    const systems = [...this.bench.models.values()];
    const exists = (exit: Exit): boolean =>
      systems.some(({ kernel, files }) => EXIT_PATHS[exit].exists(kernel, files ? "file" : "raw-device"));
    // The model does not know which of a real kernel's allocations failed.
    return keysOf(EXIT_PATHS).filter(
      (exit) => exists(exit) && !this.exits.has(exit) && !(exit.includes("alloc") && this.tried.alloc > 0),
    );
  }

  private findingOf({ symptom, smallest, sightings, site, exit, isConfirmed, suspects, ...extent }: Catch): Finding {
    const [first] = sightings[0].trial.rows.filter(({ movesData }) => movesData);
    const like = changeWithFinding(suspects, symptom.kind, [...sightings, ...this.quiet])?.options;
    return {
      ...{
        kind: symptom.kind,
        site,
        exit: exit ?? NORMAL_EXIT,
        first_release: null,
        detail: symptom.detail,
        found_by: "boot",
      },
      ...{
        count: extent.count,
        pages: extent.pages,
        distinct_pages: 0,
        stranded_bytes: extent.strandedPages * PAGE_BYTES,
      },
      ...{ lower_bound: false, first_file: first?.file ?? 0, first_line: first?.line ?? 0 },
      reproducer: reproducerFor(smallest, this.bench.launcher.kernel),
      confirmed: isConfirmed,
      ...(like && { behaves_like: like }),
      ...(symptom.lines.length > 0 && { console: symptom.lines }),
    };
  }

  private differingFigures(): Boot["differing"] {
    if (this.differing.length === 0) return undefined;
    const [[run, difference]] = this.differing;
    const [{ file, line }] = run.trial.rows;
    const runs = [...this.differing.map(([differing]) => differing), ...this.quiet];
    const like = changeThatAgrees(runs, this.bench.first.abilities.has("frames"))?.options;
    const { trace, files, command } = reproducerFor(run, this.bench.launcher.kernel);
    return {
      ...{ total: this.differingTotal, first_file: file, first_line: line, batch: described(run.trial, run.traits) },
      ...{ ...difference, ...(like && { behaves_like: like }), reproducer: { trace, files, command } },
    };
  }

  private bootFigures(): Boot {
    const { launcher, first, gaps } = this.bench;
    const { ios, bios, splits, merges, requests } = this.modelTotals.figures(false);
    const differing = this.differingFigures();
    return {
      ...{ kernel: launcher.kernel.path, arguments: launcher.kernel.words, release: first.release },
      ...{ accelerator: launcher.accelerator, boots: launcher.boots, batches: this.batches, skipped: this.skipped },
      not_checked: Array.from(gaps, ([what, needs]) => ({ what, needs })),
      compared: { in_full: this.compared.all, by_results: this.compared.results },
      model: {
        ...{ failed: ios.failed, short: ios.short, bios: bios.total, splits: splits.total, merges: merges.total },
        ...{ requests: requests.total, acquired: this.modelTotals.pages.acquired },
      },
      ...(differing && { differing }),
    };
  }

  /** The stats have no verdict yet. */
  stats(trace: TraceSummary): Stats {
    const stats = this.replayer.stats(trace);
    const { unchecked_features: _features, kernel_bugs: _bugs, file_notes: _notes, ...config } = stats.config;
    const findings = this.hunt.catches.map((caught) => this.findingOf(caught)).sort(worstFirst);
    const sum = (kind: string, key: "pages" | "stranded_bytes"): number =>
      findings.reduce((total, finding) => total + (finding.kind === kind ? finding[key] : 0), 0);
    const pages = {
      leaked: sum("leak", "pages"),
      over_released: sum("over-release", "pages"),
      stranded_bytes: sum("leak", "stranded_bytes"),
    };
    return {
      ...stats,
      config: { ...config, kernel_evidence: "boot" },
      pages: { ...stats.pages, ...pages },
      findings,
      boot: this.bootFigures(),
    };
  }
}
