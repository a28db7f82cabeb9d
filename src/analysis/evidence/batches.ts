import { count } from "../../base/human.js";
import { SECTOR_BYTES } from "../../base/units.js";
import type { Outcome } from "../../engine/outcome.js";
import type { BlockRange, ObservedBatch } from "../../workload/observed.js";
import { type Difference, isSameResult, resultName } from "./comparison.js";

const MAX_SHOWN = 6;

export interface BatchDifference extends Difference {
  what: string;
}

/** How much of a batch is deterministic, and so can be compared. */
export type Scope = "all" | "results" | "nothing";

const sorted = (ranges: readonly BlockRange[]): string[] =>
  ranges
    .toSorted((a, b) => a[0] - b[0] || a[1] - b[1])
    .map(([startBytes, sizeBytes]) => `${startBytes / SECTOR_BYTES}+${sizeBytes / SECTOR_BYTES}`);

const rangesOf = (parts: readonly { startBytes: number; sizeBytes: number }[]): BlockRange[] =>
  parts.map(({ startBytes, sizeBytes }) => [startBytes, sizeBytes]);

/** A long list is shown from the first item that differs. */
function listDifference(what: string, real: readonly string[], model: readonly string[]): BatchDifference[] {
  if (String(real) === String(model)) return [];
  const firstDiffering = real.findIndex((item, at) => item !== model[at]);
  const from = real.length > MAX_SHOWN ? Math.max(0, firstDiffering) : 0;
  const text = (items: readonly string[]): string =>
    [
      ...(from > 0 ? ["..."] : []),
      ...items.slice(from, from + MAX_SHOWN),
      ...(items.length > from + MAX_SHOWN ? [`... (${count(items.length)} in all)`] : []),
    ].join(" ") || "none";
  return [{ what, real: text(real), model: text(model) }];
}

/** The first difference between the model and a real kernel on one batch, if any. */
export function batchDifference(observed: ObservedBatch, outcome: Outcome, scope: Scope): BatchDifference | undefined {
  if (scope === "nothing") return undefined;
  const ios = outcome.ios.inUse();
  const modelled = ios.map(({ result }) => resultName(result));
  const real = observed.results
    .map(resultName)
    .map((name, at) => (ios[at] && isSameResult(name, ios[at]) ? modelled[at] : name));
  const results = listDifference("results", real, modelled);
  const { activity, pinned, unpinned } = observed;
  if (scope === "results" || activity === null) return results[0];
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
