// Chooses the faults of every sweep: of a trace or of generated workloads, on the model or on a booted kernel.
import { keysOf } from "../../base/choice.js";
import type { Random } from "../../base/random.js";
import { BIO_MAX_VECS } from "../../model/bio/bio.js";
import type { Call } from "../../workload/call.js";
import { AT_ONCE, type FaultKind, type Faults, NO_FAULTS } from "../../workload/faults.js";
import { type BaselineRun, type Prober, routeKey } from "./prober.js";

/** Up to this many pages or requests, a sample has them all. */
const MAX_UNSAMPLED = 8;

/** An I/O of more pieces than this does not have them all fail at once. */
const MAX_FAILING_PIECES = 16;

/** An I/O's fault points in three classes, from those where paths differ most to those where they differ least. */
export const POINT_CLASSES = ["ends", "edges", "inner"] as const;
export type PointClass = (typeof POINT_CLASSES)[number];

export type FaultPoint = [kind: FaultKind, index: number];

const upTo = (count: number): number[] => [...Array(count).keys()];

/** Each of `indexes` once and in order, if a list of `count` has it. */
function within(count: number, indexes: readonly number[]): number[] {
  return [...new Set(indexes)].filter((index) => index >= 0 && index < count).sort((a, b) => a - b);
}

/** The first page of the second pin call. With one buffer, it is past the end. */
export function secondBufferPage(call: Call): number {
  return call.withBuffers(call.buffers().slice(0, 1)).pageCount();
}

const endsOf = (count: number): number[] => within(count, [0, 1, count - 1]);

/** The ends and the points next to them, the middle, the start of a second bio and, of pages, of a second buffer. */
function endsAndEdgesOf({ workload, points }: BaselineRun, kind: FaultKind): number[] {
  const count = points[kind];
  const secondBuffer = kind === "page" && workload.call.iovCount > 1 ? [secondBufferPage(workload.call)] : [];
  return within(count, [...endsOf(count), 2, count - 2, count >>> 1, BIO_MAX_VECS, BIO_MAX_VECS + 1, ...secondBuffer]);
}

/** Each fault point of an I/O is in just one class. */
export function* pointsIn(pointClass: PointClass, baseline: BaselineRun): Generator<FaultPoint> {
  for (const kind of keysOf(baseline.points)) {
    const count = baseline.points[kind];
    const ends = endsOf(count);
    const edges = pointClass === "ends" ? ends : endsAndEdgesOf(baseline, kind);
    if (pointClass === "inner") {
      for (let index = 0; index < count; index++) if (!edges.includes(index)) yield [kind, index];
    } else for (const index of edges) if (pointClass === "ends" || !ends.includes(index)) yield [kind, index];
  }
}

/** All the points of a small I/O. Of a larger one: the ends, the edges and one at random. */
export function sampledPoints(baseline: BaselineRun, random: Random): FaultPoint[] {
  return keysOf(baseline.points).flatMap((kind) => {
    const count = baseline.points[kind];
    const indexes =
      count <= MAX_UNSAMPLED ? upTo(count) : within(count, [...endsAndEdgesOf(baseline, kind), random.below(count)]);
    return indexes.map((index): FaultPoint => [kind, index]);
  });
}

/**
 * Tries one class of faults in every I/O before the next class in any, so that a sweep that runs out of budget has
 * still been everywhere. Returns the I/Os that the budget did not cover.
 */
export function tryWithinBudget<Io extends { cost: number }, Fault>(
  ios: readonly Io[],
  budget: number,
  faultsIn: (pointClass: PointClass, io: Io) => Iterable<Fault>,
  attempt: (io: Io, fault: Fault) => void,
): Set<Io> {
  const unfinished = new Set<Io>();
  let left = budget;
  for (const pointClass of POINT_CLASSES) {
    for (const io of ios) {
      for (const fault of unfinished.has(io) ? [] : faultsIn(pointClass, io)) {
        if (left < io.cost) {
          unfinished.add(io);
          break;
        }
        left -= io.cost;
        attempt(io, fault);
      }
    }
  }
  return unfinished;
}

function permutations(items: readonly number[]): number[][] {
  if (items.length <= 1) return [[...items]];
  return items.flatMap((item, at) => permutations(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

/** Every order of a few pieces. Of more: backwards, the last first, and the first last. */
function ordersOf(pieces: number, maxPermuted: number): Faults["order"][] {
  const started = upTo(pieces);
  const others =
    pieces <= maxPermuted ? permutations(started).slice(1) : [started.toReversed(), [pieces - 1], started.slice(1)];
  return [null, AT_ONCE, ...others];
}

/** None, each at an end or an edge, both ends, and all. */
function failingSets(baseline: BaselineRun): number[][] {
  const pieces = baseline.points.device;
  const each = endsAndEdgesOf(baseline, "device").map((piece) => [piece]);
  const ends = pieces > 1 ? [[0, pieces - 1]] : [];
  return [[], ...each, ...ends, ...(pieces > 2 && pieces <= MAX_FAILING_PIECES ? [upTo(pieces)] : [])];
}

function isBasic({ page, pieces, order }: Faults, count: number): boolean {
  if (page !== null) return order === null && pieces.length === 1 && pieces[0] === 0;
  const isBackwards =
    Array.isArray(order) && order.length === count && order.every((piece, at) => piece === count - 1 - at);
  return isBackwards && pieces.every((piece) => piece === 0 || piece === count - 1) && pieces.length < 2;
}

/** A run with several faults or another order of completion, and the simpler run that it is compared with. */
export interface Combination {
  baseline: BaselineRun;
  faults: Faults;
  /** One of the few that every sample has: a request at one end fails, and the order is reversed or a page is bad too. */
  isBasic: boolean;
}

/**
 * What is left to try of an I/O after its single faults: a bad page at an end, at an edge or nowhere, crossed with the
 * requests that fail and with the order in which they complete.
 */
export function combinationsOf(prober: Prober, faultless: BaselineRun, maxPermuted: number): Combination[] {
  // With a bad first page, nothing is sent.
  const badPages = endsAndEdgesOf(faultless, "page").filter((page) => page > 0);
  const runs = [faultless, ...badPages.map((page) => prober.preview(faultless.workload, { ...NO_FAULTS, page }))];
  // Two bad pages that give the I/O the same route have the same combinations.
  const keys = runs.map(({ route }) => routeKey(route));
  const distinct = runs.filter((_, at) => keys.indexOf(keys[at]) === at);
  return distinct.flatMap((baseline) => {
    const { page } = baseline.faults;
    const count = baseline.points.device;
    if (count === 0) return [];
    return failingSets(baseline).flatMap((pieces) =>
      ordersOf(count, maxPermuted)
        .filter((order) => order !== null || pieces.length + Number(page !== null) > 1)
        .map((order) => ({ ...NO_FAULTS, page, pieces, order }))
        .map((faults) => ({ baseline, faults, isBasic: isBasic(faults, count) })),
    );
  });
}
