import { keysOf } from "../../base/choice.js";
import { increment, sortedCounts } from "../../base/counts.js";
import { configOf } from "../../engine/config.js";
import type { Outcome } from "../../engine/outcome.js";
import { EXIT_PATHS, type Exit } from "../../model/exits.js";
import { targetKindOf } from "../../model/system.js";
import { type Boot, type Stats, type Sweep, worstFirst } from "../../results/stats.js";
import { batchOf } from "../../workload/call.js";
import type { Hooks } from "../run/feed.js";
import { Replayer } from "../run/replayer.js";
import { Totals } from "../run/totals.js";
import { Agreement, type Compared } from "./agreement.js";
import type { Bench } from "./bench.js";
import { findingOf } from "./finding.js";
import { Hunt } from "./hunt.js";
import { makeReal } from "./real-outcome.js";
import type { Trial } from "./trial.js";
import type { Work } from "./work.js";

/** Then the rest is left out. */
const MOST_BOOTS = 32;
const AHEAD_PER_GUEST = 2;

const MOVED_BLOCKS = {
  what: "device errors in unwritten extents",
  needs: "a file system that gives a file its blocks back",
};

/** Gives a kernel one trial after another, and keeps all that a report needs. */
export class Session {
  private readonly exits = new Map<Exit, number>();
  private readonly tried = { page: 0, alloc: 0, request: 0 };
  private batches = 0;
  /** Those that a known crash, or the limit on boots, kept from being run. */
  private skipped = 0;
  private readonly hunt: Hunt;
  private readonly agreement: Agreement;
  private readonly modelTotals = new Totals();
  /** What the replayer's engine gives next. */
  private outcome!: Outcome;

  private constructor(
    private readonly bench: Bench,
    private readonly work: Work,
    private readonly replayer: Replayer,
    onStatus: (status: string) => void,
  ) {
    this.hunt = new Hunt(bench, onStatus);
    this.agreement = new Agreement(bench.first.abilities.has("frames"));
  }

  static async on(
    bench: Bench,
    work: Work,
    faultRate: number,
    { onBatch, groupsBy }: Hooks,
    onStatus: (status: string) => void,
  ): Promise<Session> {
    const [model] = bench.models.values();
    const shown = { ...model, ...work.shown };
    const system = { ...shown, config: await configOf(shown, 0), isLayoutAssumed: false, onDisk: null };
    const replayer = new Replayer({ ...system, usesMemo: false }, { onBatch, groupsBy }, () => ({
      run: (): Outcome => session.outcome,
    }));
    // Only now, since the trials have their faults already.
    system.config.fault_rate = faultRate;
    const session: Session = new Session(bench, work, replayer, onStatus);
    return session;
  }

  /** Guests work ahead, but all is taken in in order. */
  async takeAll(onDone: (trials: number, findings: number) => void): Promise<void> {
    const { bench, hunt, work } = this;
    const trials = [...work.counted, ...work.faulty];
    const ahead: Promise<Compared | null>[] = [];
    for (let done = 0; done < trials.length; onDone(++done, hunt.catches.length)) {
      while (ahead.length < AHEAD_PER_GUEST * bench.pool.size && done + ahead.length < trials.length) {
        ahead.push(this.resultOf(trials[done + ahead.length]));
        // It is awaited in its turn.
        ahead.at(-1)?.catch(() => {});
      }
      const result = await ahead.shift();
      if (!result) continue;
      this.agreement.add(result);
      this.tally(result, done < work.counted.length);
      await hunt.see(result.run);
    }
    await bench.close();
  }

  private async resultOf(trial: Trial): Promise<Compared | null> {
    const { bench, agreement } = this;
    const plan = bench.plan(trial);
    for (const what of plan?.omissions ?? []) bench.note({ what, needs: "the model: leave out --boot" });
    if (plan === null || plan.order.rows.length === 0) return null;
    if (this.hunt.wouldRepeat(plan) || bench.launcher.boots > MOST_BOOTS) {
      this.skipped++;
      return null;
    }
    for (let runs = 1; ; runs++) {
      const run = await bench.run(plan);
      if ("needs" in run) {
        bench.note(run);
        return null;
      }
      const result = agreement.compare(run);
      if (!result.difference || runs >= agreement.runsToDiffer) return result;
    }
  }

  private tally({ run: { order, seen, traits, failedAllocations }, outcome }: Compared, counts: boolean): void {
    const isToFail = order.badBlocksBytes.length > 0;
    if (isToFail && traits.has("device-error") && !outcome.exits.includes("device-error"))
      this.bench.note(MOVED_BLOCKS);
    this.batches++;
    this.tried.page += Math.sign(order.badPages.size);
    this.tried.request += Number(isToFail);
    this.tried.alloc += failedAllocations;
    for (const exit of outcome.exits) increment(this.exits, exit);
    if (!counts || seen === null) return;
    this.modelTotals.add(outcome);
    this.outcome = makeReal(outcome, seen);
    this.replayer.replay(batchOf(order.rows));
  }

  /** The paths are those that the model takes with the same batches. */
  private sweepFigures({ shapes, left_out, space }: NonNullable<Work["sweep"]>): Sweep {
    const { tried, exits } = this;
    const systems = [...this.bench.models.values()];
    const exists = (exit: Exit): boolean =>
      systems.some((system) => EXIT_PATHS[exit].exists(system.kernel, targetKindOf(system)));
    // The model does not know which of a real kernel's allocations failed.
    const isReached = (exit: Exit): boolean => exits.has(exit) || (exit.includes("alloc") && tried.alloc > 0);
    const pointsTried = tried.page + tried.alloc + tried.request;
    return {
      complete: left_out.points + left_out.shapes + left_out.ios_past_shape_limit === 0,
      shapes: space ? this.batches : shapes,
      points: pointsTried + left_out.points,
      points_tried: pointsTried,
      tried,
      left_out,
      paths_reached: sortedCounts(exits),
      paths_not_reached: keysOf(EXIT_PATHS).filter((exit) => exists(exit) && !isReached(exit)),
      ...(space && { space }),
    };
  }

  private bootFigures(): Boot {
    const { launcher, first, gaps } = this.bench;
    const { ios, bios, splits, merges, requests } = this.modelTotals.figures(false);
    const { compared, differing } = this.agreement.figures(launcher.kernel);
    return {
      ...{ kernel: launcher.kernel.path, arguments: launcher.kernel.words, release: first.release },
      ...{ accelerator: launcher.accelerator, boots: launcher.boots, batches: this.batches, skipped: this.skipped },
      not_checked: Array.from(gaps, ([what, needs]) => ({ what, needs })),
      compared,
      model: {
        ...{ failed: ios.failed, short: ios.short, bios: bios.total, splits: splits.total, merges: merges.total },
        ...{ requests: requests.total, acquired: this.modelTotals.pages.acquired },
      },
      ...(differing && { differing }),
    };
  }

  /** They have no verdict yet. */
  stats(): Stats {
    const { work, hunt, agreement, bench } = this;
    const stats = this.replayer.stats(work.summary);
    const { unchecked_features: _features, kernel_bugs: _bugs, file_notes: _notes, ...config } = stats.config;
    const findings = hunt.catches.map((caught) => findingOf(caught, agreement.quiet, bench.launcher.kernel));
    const sum = (kind: string, key: "pages" | "stranded_bytes"): number =>
      findings.reduce((total, finding) => total + (finding.kind === kind ? finding[key] : 0), 0);
    return {
      ...stats,
      config: { ...config, kernel_evidence: "boot" },
      pages: {
        ...stats.pages,
        leaked: sum("leak", "pages"),
        over_released: sum("over-release", "pages"),
        stranded_bytes: sum("leak", "stranded_bytes"),
      },
      findings: findings.sort(worstFirst),
      ...(work.sweep && { sweep: this.sweepFigures(work.sweep) }),
      boot: this.bootFigures(),
    };
  }
}
