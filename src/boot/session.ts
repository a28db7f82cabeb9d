import type { Hooks } from "../analysis/replay/feed.js";
import { Replayer } from "../analysis/replay/replayer.js";
import { Totals } from "../analysis/replay/totals.js";
import { keysOf } from "../base/choice.js";
import { increment, sortedCounts } from "../base/counts.js";
import { configOf } from "../engine/config.js";
import type { Outcome } from "../engine/outcome.js";
import { EXIT_PATHS, type Exit } from "../model/exits.js";
import { targetKindOf } from "../model/system.js";
import { type Boot, type Stats, type Sweep, worstFirst } from "../results/stats.js";
import { batchOf } from "../workload/call.js";
import { Agreement, type Compared } from "./agreement.js";
import { findingOf } from "./finding.js";
import type { GuestRunner } from "./guest-runner.js";
import { makeReal } from "./real-outcome.js";
import type { TestCase } from "./test-case.js";
import { Triage } from "./triage.js";
import type { Work } from "./work.js";

/** Then the rest is left out. */
const MAX_BOOTS = 32;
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
  private readonly triage: Triage;
  private readonly agreement: Agreement;
  private readonly modelTotals = new Totals();
  /** What the replayer's engine gives next. */
  private outcome!: Outcome;

  private constructor(
    private readonly runner: GuestRunner,
    private readonly work: Work,
    private readonly replayer: Replayer,
    onStatus: (status: string) => void,
  ) {
    this.triage = new Triage(runner, onStatus);
    this.agreement = new Agreement(runner.first.abilities.has("frames"));
  }

  static async on(
    runner: GuestRunner,
    work: Work,
    faultRate: number,
    { onBatch, groupsBy }: Hooks,
    onStatus: (status: string) => void,
  ): Promise<Session> {
    const [model] = runner.models.values();
    const shown = { ...model, ...work.shown };
    const system = { ...shown, config: await configOf(shown, 0), isLayoutAssumed: false, onDisk: null };
    const replayer = new Replayer({ ...system, usesMemo: false }, { onBatch, groupsBy }, () => ({
      run: (): Outcome => session.outcome,
    }));
    // Only now, since the trials have their faults already.
    system.config.fault_rate = faultRate;
    const session: Session = new Session(runner, work, replayer, onStatus);
    return session;
  }

  /** Guests work ahead, but all is taken in in order. */
  async takeAll(onDone: (testCases: number, findings: number) => void): Promise<void> {
    const { runner, triage, work } = this;
    const testCases = [...work.counted, ...work.faulty];
    const ahead: Promise<Compared | null>[] = [];
    for (let done = 0; done < testCases.length; onDone(++done, triage.bugs.length)) {
      while (ahead.length < AHEAD_PER_GUEST * runner.pool.size && done + ahead.length < testCases.length) {
        ahead.push(this.resultOf(testCases[done + ahead.length]));
        // It is awaited in its turn.
        ahead.at(-1)?.catch(() => {});
      }
      const result = await ahead.shift();
      if (!result) continue;
      this.agreement.add(result);
      this.tally(result, done < work.counted.length);
      await triage.see(result.run);
    }
    await runner.close();
  }

  private async resultOf(testCase: TestCase): Promise<Compared | null> {
    const { runner, agreement } = this;
    const plan = runner.plan(testCase);
    for (const what of plan?.omissions ?? []) runner.note({ what, needs: "the model: leave out --boot" });
    if (plan === null || plan.program.rows.length === 0) return null;
    if (this.triage.wouldRepeat(plan) || runner.launcher.boots > MAX_BOOTS) {
      this.skipped++;
      return null;
    }
    for (let runs = 1; ; runs++) {
      const run = await runner.run(plan);
      if ("needs" in run) {
        runner.note(run);
        return null;
      }
      const result = agreement.compare(run);
      if (!result.difference || runs >= agreement.runsToDiffer) return result;
    }
  }

  private tally({ run: { program, seen, traits, failedAllocations }, outcome }: Compared, counts: boolean): void {
    const isToFail = program.badBlocksBytes.length > 0;
    if (isToFail && traits.has("device-error") && !outcome.exits.includes("device-error"))
      this.runner.note(MOVED_BLOCKS);
    this.batches++;
    this.tried.page += Math.sign(program.badPages.size);
    this.tried.request += Number(isToFail);
    this.tried.alloc += failedAllocations;
    for (const exit of outcome.exits) increment(this.exits, exit);
    if (!counts || seen === null) return;
    this.modelTotals.add(outcome);
    this.outcome = makeReal(outcome, seen);
    this.replayer.replay(batchOf(program.rows));
  }

  /** The paths are those that the model takes with the same batches. */
  private sweepFigures({ shapes, left_out, space }: NonNullable<Work["sweep"]>): Sweep {
    const { tried, exits } = this;
    const systems = [...this.runner.models.values()];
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
    const { launcher, first, gaps } = this.runner;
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
    const { work, triage, agreement, runner } = this;
    const stats = this.replayer.stats(work.summary);
    const { unchecked_features: _features, kernel_bugs: _bugs, file_notes: _notes, ...config } = stats.config;
    const findings = triage.bugs.map((caught) => findingOf(caught, agreement.quiet, runner.launcher.kernel));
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
