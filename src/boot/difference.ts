import { DRIVER_ERRNO, EIO, errnoName } from "../base/errno.js";
import { count } from "../base/human.js";
import { SECTOR_BYTES } from "../base/units.js";
import type { Outcome } from "../engine/outcome.js";
import type { Run } from "./guest-runner.js";
import type { Observation, Range } from "./host/observation.js";

const MAX_SHOWN = 6;

export interface Difference {
  what: string;
  real: string;
  model: string;
}

/** How much of a batch can be held to the model. */
export type Comparison = "all" | "results" | "nothing";

export function comparisonFor({ program, seen, testCase }: Run, outcome: Outcome, knowsFrames: boolean): Comparison {
  const ios = program.rows.filter(({ movesData }) => movesData);
  // The model has no pipe to read into, no allocation but its own few, and no second try of a splice.
  const isPiped = ios.some(
    ({ api, op }, at) => api === "splice" && (op === "read" || seen?.results[at] !== ios[at].lengthBytes),
  );
  if (seen === null || seen.hasFailedAllocation || isPiped) return "nothing";
  const queues = new Set(ios.map(({ api }) => api?.replace("-fixed", "")));
  const isOnFile = testCase.disk.fileSystem !== null;
  const hasDeviceError = outcome.exits.includes("device-error");
  const mergesByChance =
    queues.size > 1 ||
    program.rows.some(({ op }) => op === "fork") ||
    (seen.usedPageCache && ios.length > 1) ||
    (isOnFile && queues.has("uring"));
  // Requests fail whole, with whatever merged into them. And of two errors, the one that comes first is returned.
  if (hasDeviceError && ((mergesByChance && ios.length > 1) || program.badPages.size > 0)) return "nothing";
  // iomap sends no more bios once one has failed. Where new blocks go, and how ext4 cuts extents, is not modelled.
  const { fileEvents } = outcome;
  const changesExtents =
    fileEvents.includes("allocated") || (fileEvents.includes("unwritten") && (ios.length > 1 || hasDeviceError));
  const sendsByChance = isOnFile && ((hasDeviceError && outcome.bios.used > 1) || changesExtents);
  return mergesByChance || sendsByChance || !knowsFrames || seen.activity === null ? "results" : "all";
}

const sorted = (ranges: readonly Range[]): string[] =>
  ranges
    .toSorted((a, b) => a[0] - b[0] || a[1] - b[1])
    .map(([startBytes, sizeBytes]) => `${startBytes / SECTOR_BYTES}+${sizeBytes / SECTOR_BYTES}`);

const rangesOf = (parts: readonly { startBytes: number; sizeBytes: number }[]): Range[] =>
  parts.map(({ startBytes, sizeBytes }) => [startBytes, sizeBytes]);

/** From the first item that differs. */
function listDifference(what: string, real: readonly string[], model: readonly string[]): Difference[] {
  if (String(real) === String(model)) return [];
  const from =
    real.length > MAX_SHOWN
      ? Math.max(
          0,
          real.findIndex((item, at) => item !== model[at]),
        )
      : 0;
  const text = (items: readonly string[]): string =>
    [
      ...(from > 0 ? ["..."] : []),
      ...items.slice(from, from + MAX_SHOWN),
      ...(items.length > from + MAX_SHOWN ? [`... (${count(items.length)} in all)`] : []),
    ].join(" ") || "none";
  return [{ what, real: text(real), model: text(model) }];
}

const resultText = (result: number): string => (result < 0 ? errnoName(result) : String(result));

/** The model's result, if the real one is the same in other words. */
export function inModelWords(real: number, model: number): number {
  return Object.values(DRIVER_ERRNO).includes(real) && model === EIO ? EIO : real;
}

/** The first thing in which the kernel and the model part, if there is one. */
export function differenceIn(seen: Observation, outcome: Outcome, comparison: Comparison): Difference | undefined {
  if (comparison === "nothing") return undefined;
  const modelled = outcome.ios.inUse().map(({ result }) => result);
  const real = seen.results.map((result, at) => inModelWords(result, modelled[at]));
  const results = listDifference("results", real.map(resultText), modelled.map(resultText));
  const { activity, pinned, unpinned } = seen;
  if (comparison === "results" || activity === null) return results[0];
  return [
    ...results,
    ...listDifference("bios", sorted(activity.bios), sorted(rangesOf(outcome.bios.inUse()))),
    ...listDifference("requests", sorted(activity.requests), sorted(rangesOf(outcome.requests.inUse()))),
    ...listDifference("splits", [count(activity.splits)], [count(outcome.splits.length)]),
    ...listDifference("merges", [count(activity.merges)], [count(outcome.merges)]),
    ...listDifference("pins", [count(pinned)], [count(outcome.pinned)]),
    ...listDifference("released pins", [count(unpinned)], [count(outcome.unpinned)]),
  ][0];
}
