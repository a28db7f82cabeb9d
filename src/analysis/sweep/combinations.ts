import { BIO_MAX_VECS } from "../../model/bio/bio.js";
import { AT_ONCE, type Faults, NO_FAULTS } from "../../workload/faults.js";
import { upTo, within } from "./indexes.js";
import type { BaselineRun, Prober } from "./prober.js";

/** An I/O of more pieces than this does not have them all fail at once. */
const MAX_FAILING_PIECES = 16;

function permutations(items: readonly number[]): number[][] {
  if (items.length <= 1) return [[...items]];
  return items.flatMap((item, at) => permutations(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));
}

/** Every order of a few pieces. Of more: backwards, the last first, and the first last. */
function ordersOf(pieces: number, mostPermuted: number): Faults["order"][] {
  const started = upTo(pieces);
  const others =
    pieces <= mostPermuted ? permutations(started).slice(1) : [started.toReversed(), [pieces - 1], started.slice(1)];
  return [null, AT_ONCE, ...others];
}

/** None, each of some, both ends, and all. */
function failingSets(pieces: number): number[][] {
  const each = within(pieces, [0, 1, pieces >> 1, pieces - 2, pieces - 1]).map((piece) => [piece]);
  const ends = pieces > 1 ? [[0, pieces - 1]] : [];
  return [[], ...each, ...ends, ...(pieces > 2 && pieces <= MAX_FAILING_PIECES ? [upTo(pieces)] : [])];
}

function isBasic({ page, pieces, order }: Faults, count: number): boolean {
  if (page !== null) return order === null && pieces.length === 1 && pieces[0] === 0;
  const isBackwards =
    Array.isArray(order) && order.length === count && order.every((piece, at) => piece === count - 1 - at);
  return isBackwards && pieces.every((piece) => piece === 0 || piece === count - 1) && pieces.length < 2;
}

/** A run with several faults or another order, and the simpler run that it is set against. */
export interface Combination {
  simpler: BaselineRun;
  faults: Faults;
  /** One of the few that stand for the rest: an end fails, and the order is turned round or a page is bad too. */
  isBasic: boolean;
}

/**
 * What is left to try of an I/O after its single faults: a bad page early, midway, last, in a second bio or nowhere,
 * crossed with the requests that fail and with the order in which they complete.
 */
export function combinationsOf(prober: Prober, study: BaselineRun, mostPermuted: number): Combination[] {
  const pages = study.points.page;
  const badPages = within(pages, [1, pages >> 1, BIO_MAX_VECS + 1, pages - 1]);
  const studies = [study, ...badPages.map((page) => prober.study(study.workload, null, { ...NO_FAULTS, page }))];
  // Two bad pages that send the I/O the same way have the same combinations.
  const distinct = studies.filter((each, at) => studies.findIndex(({ route }) => route === each.route) === at);
  return distinct.flatMap((simpler) => {
    const { page } = simpler.faults;
    const count = simpler.points.device;
    if (count === 0) return [];
    return failingSets(count).flatMap((pieces) =>
      ordersOf(count, mostPermuted)
        .filter((order) => order !== null || pieces.length + Number(page !== null) > 1)
        .map((order) => ({ ...NO_FAULTS, page, pieces, order }))
        .map((faults) => ({ simpler, faults, isBasic: isBasic(faults, count) })),
    );
  });
}
