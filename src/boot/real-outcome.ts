import { isSameResult, resultName } from "../analysis/evidence/comparison.js";
import type { Outcome } from "../engine/outcome.js";
import { ACQUIRED, PINNED, RELEASED, UNPINNED } from "../engine/outcome.js";
import type { BlockRange } from "../workload/observed.js";
import type { Observation } from "./host/observation.js";

interface Part {
  startBytes: number;
  sizeBytes: number;
}

/** What the model has of some figure in these bytes, by their share of each of its parts. At least 1. */
function shareOf<Item extends Part>(
  [startBytes, sizeBytes]: BlockRange,
  parts: readonly Item[],
  figure: (part: Item) => number,
): number {
  let sum = 0;
  for (const part of parts) {
    const sharedBytes =
      Math.min(startBytes + sizeBytes, part.startBytes + part.sizeBytes) - Math.max(startBytes, part.startBytes);
    if (sharedBytes > 0) sum += (figure(part) * sharedBytes) / part.sizeBytes;
  }
  return Math.max(1, Math.round(sum));
}

/** Takes each part's twin out of `unmatched`, if it has one. */
function twinOf<Item extends Part>(
  [startBytes, sizeBytes]: BlockRange,
  unmatched: Map<string, Item[]>,
): Item | undefined {
  return unmatched.get(`${startBytes} ${sizeBytes}`)?.shift();
}

function byPlace<Item extends Part>(parts: readonly Item[]): Map<string, Item[]> {
  const places = new Map<string, Item[]>();
  for (const part of parts) {
    const key = `${part.startBytes} ${part.sizeBytes}`;
    places.set(key, [...(places.get(key) ?? []), part]);
  }
  return places;
}

function takeActivity(
  outcome: Outcome,
  { bios, requests, splits, merges }: NonNullable<Observation["activity"]>,
): void {
  const [modelBios, modelRequests] = [structuredClone(outcome.bios.inUse()), structuredClone(outcome.requests.inUse())];
  const [bioTwins, requestTwins] = [byPlace(modelBios), byPlace(modelRequests)];
  outcome.bios.freeAll();
  for (const range of bios) {
    const guess = (): object => ({
      vecs: shareOf(range, modelBios, ({ vecs }) => vecs),
      pageMerges: 0,
      samePageMerges: 0,
    });
    Object.assign(outcome.bios.take(), twinOf(range, bioTwins) ?? guess(), {
      startBytes: range[0],
      sizeBytes: range[1],
    });
  }
  outcome.requests.freeAll();
  for (const range of requests) {
    const guess = (): object => ({
      io: 0,
      disk: 0,
      isSplitOff: false,
      plugged: true,
      refusal: null,
      segments: shareOf(range, modelRequests, ({ segments }) => segments),
    });
    Object.assign(outcome.requests.take(), twinOf(range, requestTwins) ?? guess(), {
      startBytes: range[0],
      sizeBytes: range[1],
    });
  }
  outcome.splits = Array.from({ length: splits }, (_, at) => outcome.splits[at] ?? outcome.splits[0] ?? "max_sectors");
  // A guest gives only the totals, so the first I/O and request get them all.
  for (const [at, io] of outcome.ios.inUse().entries()) io.splits = at === 0 ? splits : 0;
  for (const [at, request] of outcome.requests.inUse().entries()) request.merges = at === 0 ? merges : 0;
}

/**
 * Writes what the kernel did over the model's outcome of the same batch, so that every report can be made from it.
 * No stable interface shows bvecs, segments or causes, so those stay the model's.
 */
export function makeReal(outcome: Outcome, observation: Observation): Outcome {
  for (const [at, io] of outcome.ios.inUse().entries()) {
    const result = observation.results[at];
    if (result < 0 && !isSameResult(resultName(result), io)) io.rule = "booted";
    Object.assign(io, { result, violations: [] });
  }
  outcome.bufferViolations = [];
  if (observation.activity) takeActivity(outcome, observation.activity);
  const [morePins, moreUnpins] = [observation.pinned - outcome.pinned, observation.unpinned - outcome.unpinned];
  // A guest shows only pins, so every plain reference is taken to be released.
  const references = outcome.acquired - outcome.pinned;
  outcome.count(RELEASED, references + observation.unpinned - outcome.released);
  outcome.count(ACQUIRED, morePins);
  outcome.count(PINNED, morePins);
  outcome.count(UNPINNED, moreUnpins);
  return outcome;
}
