import { plural } from "../../base/human.js";
import { type BuiltSystem, isChanged } from "../../engine/load-system.js";
import type { Sweep } from "../../results/stats.js";
import { NO_FAULTS } from "../../workload/faults.js";
import type { Hooks } from "../replay/feed.js";
import type { KnownBugWatch } from "../replay/known-bugs.js";
import { combinationsOf, pointsIn, tryWithinBudget } from "./faults.js";
import { type BaselineRun, Prober, routeKey } from "./prober.js";
import type { Shapes } from "./shapes.js";
import type { SweepLog } from "./sweep-log.js";

/** In fault points. */
const DEFAULT_BUDGET = 1_000_000;

/** Up to this many requests of one I/O complete in every order. */
const MAX_PERMUTED = 4;

/** The pages that went wrong with no fault are kept up to this many, over all shapes. The rest are found again when needed. */
const MAX_KEPT_PAGES = 100_000;

const pointCount = ({ points }: BaselineRun): number => points.alloc + points.page + points.device;

/** Fails every fault point of every shape of a trace in turn, each I/O alone, and then tries them in combination. */
export class TraceSweeper {
  private readonly prober: Prober;
  /** Those whose known violations were dropped, to save memory, and the latest that was run again. */
  private readonly trimmed = new Set<BaselineRun>();
  private restored: BaselineRun | null = null;
  private keptPages = 0;

  constructor(
    private readonly system: BuiltSystem,
    private readonly log: SweepLog,
    knownBugs: KnownBugWatch,
    private readonly hooks: Hooks,
    private readonly budget = DEFAULT_BUDGET,
  ) {
    this.prober = new Prober(system, isChanged(system), (batch, outcome, faults) => {
      log.countExits(outcome);
      knownBugs.see(batch, outcome, faults === NO_FAULTS ? "replay" : "sweep");
    });
  }

  sweep(shapes: Shapes): Sweep {
    const { system, log } = this;
    log.expectPathsOf(system);
    // The trace may have given an I/O a fault, and so never have run it without one.
    const baselines = shapes.workloads.map((workload) => this.toKeep(log.runBaseline(this.prober, workload)));
    const points = baselines.reduce((sum, baseline) => sum + pointCount(baseline), 0);
    const cheapestFirst = baselines.toSorted((a, b) => a.cost - b.cost);
    const unfinished = this.trySingles(cheapestFirst, points);
    this.tryCombinations(cheapestFirst);
    return log.stats({
      complete: unfinished.size === 0 && shapes.iosPastLimit === 0,
      shapes: baselines.length,
      points,
      left_out: {
        points: points - log.pointsTried,
        shapes: unfinished.size,
        ios_past_shape_limit: shapes.iosPastLimit,
        first_line: baselines.find((each) => unfinished.has(each))?.workload.call.line ?? shapes.firstLinePastLimit,
      },
      steps: system.stepCounts.byStep(),
    });
  }

  private toKeep(baseline: BaselineRun): BaselineRun {
    this.keptPages += baseline.known.reduce((pages, { pfns }) => pages + pfns.size, 0);
    if (this.keptPages <= MAX_KEPT_PAGES || baseline.known.length === 0) return baseline;
    const trimmed = { ...baseline, known: [] };
    this.trimmed.add(trimmed);
    return trimmed;
  }

  private inFull(baseline: BaselineRun): BaselineRun {
    if (!this.trimmed.has(baseline)) return baseline;
    if (this.restored?.workload !== baseline.workload) this.restored = this.prober.preview(baseline.workload);
    return this.restored;
  }

  /** Returns the I/Os that the budget did not cover. */
  private trySingles(baselines: readonly BaselineRun[], points: number): Set<BaselineRun> {
    const { log } = this;
    return tryWithinBudget(baselines, this.budget, pointsIn, (baseline, point) => {
      log.tryPoint(this.prober, this.inFull(baseline), point);
      if (log.pointsTried % 256 === 0)
        this.hooks.onProgress?.(log.pointsTried / points, plural(log.pointsTried, "fault point"));
    });
  }

  /** For one I/O of each route. They have a second budget, so that they displace no single fault. */
  private tryCombinations(baselines: readonly BaselineRun[]): void {
    const { log, prober } = this;
    const routes = new Set<string>();
    let { budget } = this;
    for (const baseline of baselines) {
      if (routes.has(routeKey(baseline.route))) continue;
      routes.add(routeKey(baseline.route));
      for (const combination of combinationsOf(prober, this.inFull(baseline), MAX_PERMUTED)) {
        log.combinations.total++;
        budget -= baseline.cost;
        if (budget >= 0) log.tryCombination(prober, combination);
      }
      this.hooks.onProgress?.(null, `${plural(log.combinations.tried, "combination")} of faults`);
    }
  }
}
