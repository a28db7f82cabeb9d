import type { Hooks } from "../analysis/replay/feed.js";
import { Replayer } from "../analysis/replay/replayer.js";
import { Totals } from "../analysis/replay/totals.js";
import { keysOf } from "../base/choice.js";
import { increment, sortedCounts } from "../base/counts.js";
import { PAGE_BYTES } from "../base/units.js";
import { configOf } from "../engine/config.js";
import type { Outcome } from "../engine/outcome.js";
import { COUNTER } from "../model/counters.js";
import { EXIT_PATHS, type Exit, NORMAL_EXIT } from "../model/exits.js";
import { targetKindOf } from "../model/system.js";
import { type Boot, type Finding, type Stats, SWEEP_REVISION, type Sweep, worstFirst } from "../results/stats.js";
import { batchOf } from "../workload/call.js";
import { Agreement, type Compared } from "./agreement.js";
import type { GuestRunner, Run } from "./guest-runner.js";
import type { KernelToBoot } from "./host/launcher.js";
import { changeWithFinding } from "./matching-patch.js";
import { makeReal } from "./real-outcome.js";
import { reproducerFor } from "./reproducers.js";
import type { TestCase } from "./test-case.js";
import { type Bug, Triage } from "./triage.js";
import type { Work } from "./work.js";

/** After so many, the remaining batches are skipped. */
const MAX_BOOTS = 32;
const QUEUED_PER_GUEST = 2;

const MOVED_BLOCKS = {
  what: "device errors in unwritten extents",
  needs: "a file system that reuses the blocks of a truncated file",
};

/** A bug as the stats report it. `cleanRuns` had no symptom. */
function findingOf(bug: Bug, cleanRuns: readonly Run[], kernel: KernelToBoot): Finding {
  const { symptom, runs } = bug;
  const { rows } = runs[0].testCase;
  const first = rows.find(({ movesData }) => movesData) ?? rows[0];
  const change = changeWithFinding(bug.matchingChanges, symptom.kind, [...runs, ...cleanRuns]);
  return {
    kind: symptom.kind,
    site: bug.site,
    exit: bug.exit ?? NORMAL_EXIT,
    first_release: null,
    detail: symptom.detail,
    found_by: "boot",
    count: bug.count,
    pages: bug.pages,
    distinct_pages: 0,
    stranded_bytes: bug.unfreedPages * PAGE_BYTES,
    lower_bound: false,
    first_file: first.file,
    first_line: first.line,
    reproducer: reproducerFor(bug.smallest, kernel),
    confirmed: bug.isConfirmed,
    ...(change && { behaves_like: change.options }),
    ...(symptom.lines.length > 0 && { console: symptom.lines }),
  };
}

/** Runs the test cases on one kernel, and keeps all that a report needs. */
export class Session {
  private readonly exits = new Map<Exit, number>();
  private readonly tried = { page: 0, alloc: 0, request: 0 };
  private batches = 0;
  /** Batches that were not run, because of a known crash or the limit on boots. */
  private skipped = 0;
  private readonly triage: Triage;
  private readonly agreement: Agreement;
  private readonly modelTotals = new Totals();
  /** The outcome that the replayer's engine returns next. */
  private outcome!: Outcome;

  private constructor(
    private readonly runner: GuestRunner,
    private readonly work: Work,
    private readonly replayer: Replayer,
    onStatus: (status: string) => void,
  ) {
    this.triage = new Triage(runner, onStatus);
    this.agreement = new Agreement(runner.first.features.has("frames"));
  }

  static async open(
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
    // Set only now, so that the replayer adds no faults: the test cases have theirs already.
    system.config.fault_rate = faultRate;
    const session: Session = new Session(runner, work, replayer, onStatus);
    return session;
  }

  /** The guests run several test cases at once, but results are handled in order. */
  async runAll(onDone: (testCases: number, findings: number) => void): Promise<void> {
    const { runner, triage, work } = this;
    const testCases = [...work.counted, ...work.faulty];
    const queued: Promise<Compared | null>[] = [];
    for (let done = 0; done < testCases.length; onDone(++done, triage.bugs.length)) {
      while (queued.length < QUEUED_PER_GUEST * runner.pool.size && done + queued.length < testCases.length) {
        queued.push(this.resultOf(testCases[done + queued.length]));
        // A rejection is handled when this one is awaited.
        queued.at(-1)?.catch(() => {});
      }
      const result = await queued.shift();
      if (!result) continue;
      this.agreement.add(result);
      this.tally(result, done < work.counted.length);
      await triage.add(result.run);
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

  private tally(
    { run: { program, observation, traits, failedAllocations }, outcome }: Compared,
    isCounted: boolean,
  ): void {
    const hasDeviceFault = program.badBlocksBytes.length > 0;
    if (hasDeviceFault && traits.has("device-error") && !outcome.exits.includes("device-error"))
      this.runner.note(MOVED_BLOCKS);
    this.batches++;
    this.tried.page += Math.sign(program.badPages.size);
    this.tried.request += Number(hasDeviceFault);
    this.tried.alloc += failedAllocations;
    for (const exit of outcome.exits) increment(this.exits, exit);
    if (!isCounted || observation === null) return;
    this.modelTotals.add(outcome);
    this.outcome = makeReal(outcome, observation);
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
      revision: SWEEP_REVISION,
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
      kernel: launcher.kernel.path,
      arguments: launcher.kernel.words,
      release: first.release,
      accelerator: launcher.accelerator,
      boots: launcher.boots,
      batches: this.batches,
      skipped: this.skipped,
      not_checked: Array.from(gaps, ([what, needs]) => ({ what, needs })),
      compared,
      model: {
        failed: ios.failed,
        short: ios.short,
        bios: bios.total,
        splits: splits.total,
        merges: merges.total,
        requests: requests.total,
        acquired: this.modelTotals.counts[COUNTER.pages.acquired],
      },
      ...(differing && { differing }),
    };
  }

  /** The stats, still without a verdict. */
  stats(): Stats {
    const { work, triage, agreement, runner } = this;
    const stats = this.replayer.stats(work.summary);
    const { unchecked_features: _features, kernel_bugs: _bugs, file_notes: _notes, ...config } = stats.config;
    const findings = triage.bugs.map((bug) => findingOf(bug, agreement.soundRuns, runner.launcher.kernel));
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
