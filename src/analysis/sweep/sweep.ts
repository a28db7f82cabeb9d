import { keysOf } from "../../base/choice.js";
import { increment, sortedCounts } from "../../base/counts.js";
import { plural } from "../../base/human.js";
import type { Violation } from "../../check/finding.js";
import type { Engine } from "../../engine/engine.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { BIO_MAX_VECS } from "../../model/bio/bio.js";
import { EXIT_PATHS, type Exit, NORMAL_EXIT } from "../../model/exits.js";
import type { System } from "../../model/system.js";
import type { Sweep } from "../../results/stats.js";
import { batchOf, type Call } from "../../workload/call.js";
import { type FaultKind, singleFault } from "../../workload/faults.js";
import { FaultPointFinder, type FaultPoints } from "../faults/fault-points.js";
import { FindingLog } from "../findings/finding-log.js";
import type { Hooks } from "../run/feed.js";
import type { Shapes } from "./shapes.js";

/** In fault points. A point in an I/O of more than 256 pages costs one for every 256. */
export const DEFAULT_BUDGET = 1_000_000;

type Point = [fault: FaultKind, index: number];

interface FaultFreeViolation extends Pick<Violation, "kind" | "site" | "pages"> {
  /** null if it is only the I/O's latest exit, which any fault would replace. */
  exit: string | null;
  pfns: Set<number>;
}

/** An I/O, and what its run without a fault showed. */
interface SweptIo {
  call: Call;
  points: FaultPoints;
  /** What it does wrong with no fault at all. */
  usual: FaultFreeViolation[];
  cost: number;
  tried: number;
}

const pointCount = ({ points }: SweptIo): number => points.alloc + points.page + points.device;

/** Edge points first, where paths differ most, so that a sweep that is cut short has still been everywhere. */
function* pointsOf({ points }: SweptIo, edges: boolean): Generator<Point> {
  for (const fault of keysOf(points)) {
    const count = points[fault];
    if (edges) for (const index of new Set([0, 1, count - 1])) if (index >= 0 && index < count) yield [fault, index];
    if (!edges) for (let index = 2; index < count - 1; index++) yield [fault, index];
  }
}

/** Fails every fault point of every shape in turn, each I/O alone. */
export class Sweeper {
  readonly findings = new FindingLog("sweep");
  private readonly finder = new FaultPointFinder();
  private readonly engine: Engine;
  private readonly exits = new Map<Exit, number>();
  private readonly tried = { page: 0, alloc: 0, request: 0 };

  constructor(
    private readonly system: System,
    private budget: number,
    private readonly hooks: Hooks,
  ) {
    this.engine = new ModelEngine(system, { listener: this.finder });
  }

  /** `replayExits` are the paths that the plain replay took. */
  sweep(shapes: Shapes, replayExits: ReadonlyMap<Exit, number>): Sweep {
    const ios = [...shapes.calls.values()].map((call) => this.study(call));
    const points = ios.reduce((sum, io) => sum + pointCount(io), 0);
    const cheapestFirst = ios.toSorted((a, b) => a.cost - b.cost);
    let pointsTried = 0;
    for (const edges of [true, false]) {
      for (const io of cheapestFirst) {
        for (const point of pointsOf(io, edges)) {
          if (this.budget < io.cost) break;
          this.attempt(io, point);
          if (++pointsTried % 256 === 0)
            this.hooks.onProgress?.(pointsTried / points, plural(pointsTried, "fault point"));
        }
      }
    }
    const unfinished = ios.filter((io) => io.tried < pointCount(io));
    const { kernel } = this.system;
    const targets = [...new Set([0, ...ios.map(({ call }) => call.device)].map((at) => this.system.targetOf(at)))];
    const times = (exit: Exit): number => (replayExits.get(exit) ?? 0) + (this.exits.get(exit) ?? 0);
    const exits = keysOf(EXIT_PATHS).filter(
      (exit) => times(exit) > 0 || targets.some((target) => EXIT_PATHS[exit].exists(kernel, target)),
    );
    return {
      complete: unfinished.length === 0 && shapes.iosPastLimit === 0,
      shapes: ios.length,
      points,
      points_tried: pointsTried,
      tried: this.tried,
      left_out: {
        points: points - pointsTried,
        shapes: unfinished.length,
        ios_past_shape_limit: shapes.iosPastLimit,
        first_line: unfinished[0]?.call.line ?? shapes.firstLinePastLimit,
      },
      paths_reached: sortedCounts(exits.filter((exit) => times(exit) > 0).map((exit) => [exit, times(exit)])),
      paths_not_reached: exits.filter((exit) => times(exit) === 0),
    };
  }

  private run(call: Call): Outcome {
    const outcome = this.engine.run(batchOf([call]));
    for (const exit of outcome.exits) increment(this.exits, exit);
    return outcome;
  }

  private record(outcome: Outcome, violations: readonly Violation[]): void {
    const { call } = outcome.ios.items[0];
    if (violations.length > 0) this.findings.add(call, violations, batchOf([call]), outcome);
  }

  private study(call: Call): SweptIo {
    const outcome = this.run(call);
    const { violations, exit } = outcome.ios.items[0];
    // The trace may have given this I/O a fault, and so never have run it without one.
    this.record(outcome, violations);
    return {
      call,
      points: this.finder.pointsOf(call),
      usual: violations.map((found) => ({
        ...found,
        exit: found.exit === exit || found.exit === NORMAL_EXIT ? null : found.exit,
        pfns: new Set(found.pfns),
      })),
      cost: Math.max(1, call.pageCount() / BIO_MAX_VECS),
      tried: 0,
    };
  }

  private attempt(io: SweptIo, [fault, faultIndex]: Point): void {
    const { call, usual } = io;
    this.budget -= io.cost;
    io.tried++;
    this.tried[fault === "page" || fault === "alloc" ? fault : "request"]++;
    call.faults = singleFault(fault, faultIndex);
    const outcome = this.run(call);
    const { violations } = outcome.ios.items[0];
    if (violations.length === 0) return;
    // What befalls the same pages with no fault is not this fault's doing.
    const isUsual = ({ kind, site, exit, pages, pfns }: Violation): boolean =>
      usual.some(
        (other) =>
          other.kind === kind &&
          other.site === site &&
          (other.exit ?? exit) === exit &&
          pages <= other.pages &&
          pfns.every((pfn) => other.pfns.has(pfn)),
      );
    this.record(
      outcome,
      violations.filter((found) => !isUsual(found)),
    );
  }
}
