import { keysOf } from "../base/choice.js";
import { plural } from "../base/human.js";
import { BIO_MAX_VECS } from "../block/bio.js";
import { NORMAL_EXIT, type Violation } from "../check/finding.js";
import { DIO_INLINE_BIO_VECS } from "../dio/blkdev.js";
import { batchOf, type Call, type Fault } from "../dio/call.js";
import type { Dio } from "../dio/dio.js";
import { EXIT_PATHS, type Exit } from "../dio/exits.js";
import { Machine, type Setup } from "../dio/machine.js";
import type { Sweep } from "../stats/stats.js";
import { sortedCounts } from "../trace/summary.js";
import type { Hooks } from "./feed.js";
import { FindingLog } from "./finding-log.js";
import type { Shapes } from "./shapes.js";

/** In fault points. A point in an I/O of more than 256 pages costs one for every 256. */
export const DEFAULT_BUDGET = 1_000_000;

type Point = [fault: Fault, index: number];

interface Usual extends Pick<Violation, "kind" | "site" | "pages"> {
  /** null if it is only the I/O's latest exit, which any fault would replace. */
  exit: string | null;
  pfns: Set<number>;
}

/** An I/O, and what its run without a fault showed. */
interface Subject {
  call: Call;
  pages: number;
  pieces: number;
  allocates: boolean;
  /** What it does wrong with no fault at all. */
  usual: Usual[];
  cost: number;
  tried: number;
}

const pointCount = ({ pages, pieces, allocates }: Subject): number => pages + pieces + (allocates ? 1 : 0);

/** Edge points first, where paths differ most, so that a sweep that is cut short has still been everywhere. */
function* pointsOf({ pages, pieces, allocates }: Subject, edges: boolean): Generator<Point> {
  if (edges && allocates) yield ["alloc", 0];
  for (const [fault, count] of [
    ["page", pages],
    ["device", pieces],
  ] as const) {
    if (edges) for (const index of new Set([0, 1, count - 1])) if (index >= 0 && index < count) yield [fault, index];
    if (!edges) for (let index = 2; index < count - 1; index++) yield [fault, index];
  }
}

/** Fails every fault point of every shape in turn, each I/O alone. */
export class Sweeper {
  readonly findings = new FindingLog("sweep");
  private readonly machine: Machine;
  private readonly tried = { page: 0, alloc: 0, request: 0 };

  constructor(
    private readonly setup: Setup,
    private budget: number,
    private readonly hooks: Hooks,
  ) {
    this.machine = new Machine(setup);
  }

  /** `replayExits` are the paths that the plain replay took. */
  sweep(shapes: Shapes, replayExits: ReadonlyMap<Exit, number>): Sweep {
    const subjects = [...shapes.calls.values()].map((call) => this.study(call));
    const points = subjects.reduce((sum, subject) => sum + pointCount(subject), 0);
    const cheapestFirst = subjects.toSorted((a, b) => a.cost - b.cost);
    let pointsTried = 0;
    for (const edges of [true, false]) {
      for (const subject of cheapestFirst) {
        for (const point of pointsOf(subject, edges)) {
          if (this.budget < subject.cost) break;
          this.attempt(subject, point);
          if (++pointsTried % 256 === 0)
            this.hooks.onProgress?.(pointsTried / points, plural(pointsTried, "fault point"));
        }
      }
    }
    const unfinished = subjects.filter((subject) => subject.tried < pointCount(subject));
    const { kernel, file } = this.setup;
    const times = (exit: Exit): number => (replayExits.get(exit) ?? 0) + (this.machine.exits.get(exit) ?? 0);
    const exits = keysOf(EXIT_PATHS).filter(
      (exit) => times(exit) > 0 || EXIT_PATHS[exit].exists(kernel, file !== null),
    );
    return {
      complete: unfinished.length === 0 && shapes.iosPastLimit === 0,
      shapes: subjects.length,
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

  private run(call: Call): Dio {
    this.machine.run(batchOf([call]));
    return this.machine.dios.items[0];
  }

  private record(dio: Dio, violations: readonly Violation[]): void {
    if (violations.length > 0) this.findings.add(dio, violations, batchOf([dio.call]), () => []);
  }

  private study(call: Call): Subject {
    const dio = this.run(call);
    const pages = call.pageCount();
    // The trace may have given this I/O a fault, and so never have run it without one.
    this.record(dio, dio.violations);
    const { firstBio, path } = dio;
    return {
      call,
      pages: firstBio && dio.iter.userBacked ? pages : 0,
      pieces: dio.pieces,
      allocates:
        firstBio !== null && (path === "iomap" || (path === "simple" && firstBio.maxVecs > DIO_INLINE_BIO_VECS)),
      usual: dio.violations.map((found) => ({
        ...found,
        exit: found.exit === dio.exit || found.exit === NORMAL_EXIT ? null : found.exit,
        pfns: new Set(found.pfns),
      })),
      cost: Math.max(1, pages / BIO_MAX_VECS),
      tried: 0,
    };
  }

  private attempt(subject: Subject, [fault, faultIndex]: Point): void {
    const { call, usual } = subject;
    this.budget -= subject.cost;
    subject.tried++;
    this.tried[fault === "page" || fault === "alloc" ? fault : "request"]++;
    const dio = this.run(Object.assign(call, { fault, faultIndex }));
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
      dio,
      dio.violations.filter((found) => !isUsual(found)),
    );
  }
}
