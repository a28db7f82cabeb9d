import { keysOf } from "../../base/choice.js";
import { plural } from "../../base/human.js";
import { type BuiltSystem, isChanged } from "../../engine/load-system.js";
import type { Sweep } from "../../results/stats.js";
import type { FaultKind } from "../../workload/faults.js";
import type { Hooks } from "../replay/feed.js";
import { combinationsOf } from "./combinations.js";
import { within } from "./indexes.js";
import { type BaselineRun, Prober } from "./prober.js";
import type { Shapes } from "./shapes.js";
import type { Tally } from "./tally.js";

/** In fault points. */
const DEFAULT_BUDGET = 1_000_000;

/** Up to this many requests of one I/O complete in every order. */
const MAX_PERMUTED = 4;

/** The pages that went wrong with no fault are kept up to this many, over all shapes. The rest are found again when needed. */
const MAX_KEPT_PAGES = 100_000;

const pointCount = ({ points }: BaselineRun): number => points.alloc + points.page + points.device;

/** Edge points first, where paths differ most, so that a sweep that is cut short has still been everywhere. */
function* pointsOf({ points }: BaselineRun, edges: boolean): Generator<[kind: FaultKind, index: number]> {
  for (const kind of keysOf(points)) {
    const count = points[kind];
    if (edges) for (const index of within(count, [0, 1, count - 1])) yield [kind, index];
    if (!edges) for (let index = 2; index < count - 1; index++) yield [kind, index];
  }
}

/** Fails every fault point of every shape of a trace in turn, each I/O alone, and then tries them in combination. */
export class TraceSweeper {
  private readonly prober: Prober;
  /** Its runs count for nothing. */
  private readonly reprober: Prober;
  private readonly slimmed = new Set<BaselineRun>();
  private keptPages = 0;

  constructor(
    private readonly system: BuiltSystem,
    private readonly tally: Tally,
    private readonly hooks: Hooks,
    private readonly budget = DEFAULT_BUDGET,
  ) {
    this.prober = new Prober(system, tally.exits, isChanged(system));
    this.reprober = new Prober(system, new Map(), isChanged(system));
  }

  sweep(shapes: Shapes): Sweep {
    const { system, tally } = this;
    tally.expectPathsOf(system);
    // The trace may have given an I/O a fault, and so never have run it without one.
    const studies = shapes.workloads.map((workload) => this.kept(tally.study(this.prober, workload)));
    const points = studies.reduce((sum, study) => sum + pointCount(study), 0);
    const cheapestFirst = studies.toSorted((a, b) => a.cost - b.cost);
    const cutShort = this.trySingles(cheapestFirst, points);
    this.tryCombinations(cheapestFirst);
    return tally.sweep({
      complete: cutShort.size === 0 && shapes.iosPastLimit === 0,
      shapes: studies.length,
      points,
      left_out: {
        points: points - tally.pointsTried,
        shapes: cutShort.size,
        ios_past_shape_limit: shapes.iosPastLimit,
        first_line: studies.find((study) => cutShort.has(study))?.workload.call.line ?? shapes.firstLinePastLimit,
      },
      steps: system.stepCounts.byStep(),
    });
  }

  private kept(study: BaselineRun): BaselineRun {
    this.keptPages += study.known.reduce((pages, { pfns }) => pages + pfns.size, 0);
    if (this.keptPages <= MAX_KEPT_PAGES || study.known.length === 0) return study;
    const slim = { ...study, known: [] };
    this.slimmed.add(slim);
    return slim;
  }

  private whole(study: BaselineRun): BaselineRun {
    if (!this.slimmed.has(study)) return study;
    return this.system.stepCounts.uncounted(() => this.reprober.study(study.workload, null));
  }

  /** Returns the I/Os that the budget did not cover. */
  private trySingles(studies: readonly BaselineRun[], points: number): Set<BaselineRun> {
    const { tally } = this;
    const cutShort = new Set<BaselineRun>();
    let { budget } = this;
    for (const edges of [true, false]) {
      for (const study of studies) {
        let whole: BaselineRun | undefined;
        for (const [kind, index] of pointsOf(study, edges)) {
          if (budget < study.cost) {
            cutShort.add(study);
            break;
          }
          budget -= study.cost;
          whole ??= this.whole(study);
          tally.tryPoint(this.prober, whole, kind, index);
          if (tally.pointsTried % 256 === 0)
            this.hooks.onProgress?.(tally.pointsTried / points, plural(tally.pointsTried, "fault point"));
        }
      }
    }
    return cutShort;
  }

  /** For one I/O of each route. They have a budget of their own, so that they take no single fault's turn. */
  private tryCombinations(studies: readonly BaselineRun[]): void {
    const { tally, prober } = this;
    const routes = new Set<string>();
    let { budget } = this;
    for (const study of studies) {
      if (routes.has(study.route)) continue;
      routes.add(study.route);
      for (const combination of combinationsOf(prober, this.whole(study), MAX_PERMUTED)) {
        tally.combinations.total++;
        budget -= study.cost;
        if (budget >= 0) tally.tryCombination(prober, combination);
      }
      this.hooks.onProgress?.(null, `${plural(tally.combinations.tried, "combination")} of faults`);
    }
  }
}
