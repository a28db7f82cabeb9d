import type { Outcome } from "../../engine/outcome.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import type { ErrorRule } from "../../model/exits.js";
import type { Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";
import type { Hooks } from "../replay/feed.js";
import type { Lane } from "../replay/replayer.js";
import { type Run, runWhole } from "../replay/run.js";
import { changesFor } from "./changes.js";
import { addCost, type Cost, compareCosts, costsOf, FIGURES, noCost, totalOf } from "./cost.js";
import { type Baseline, SHOWN_LINES, Trial } from "./trial.js";

const SHOWN_FILES = 5;
const WORTH_A_CHANGE = 0.01;
/** The share of requests that a combination must save beyond each of its parts. */
const WORTH_A_SECOND_CHANGE = 0.1;
const ALIGNMENT_RULES: readonly (ErrorRule | null)[] = ["offset", "length", "address", "unsplittable"];

/** A change, with what replaying it gave. */
export type Advice = { change: string } & Record<`${keyof Cost}_${"before" | "after"}`, number> & {
    /** Those that gain most, and how many gain. */
    files: string[];
    file_count: number;
    /** The first at which it gains. */
    lines: number[];
  };

export interface AdviceReport extends Omit<Stats, "format"> {
  format: "bioreplay-advice";
  advice: Advice[];
  /** What was replayed, and did not help. */
  no_gain: string[];
}

export interface AdvisedRun extends Run {
  advice: Advice[];
  noGain: string[];
}

function baselineOf(batch: Batch, outcome: Outcome): Baseline {
  const { ios, requests, splits } = outcome;
  const refused = ios.inUse().filter(({ result, rule }) => result < 0 && ALIGNMENT_RULES.includes(rule));
  return {
    batch,
    costs: costsOf(outcome),
    refused: new Set(refused.map(({ call }) => call)),
    metLimits: splits.length > 0 || requests.used > 1 || outcome.exits.length > 0,
  };
}

/** The trials of one change, on each disk, as one piece of advice. */
function adviceFrom(trials: readonly Trial[], before: Cost): [Advice, after: Cost] {
  const differences = trials.flatMap((trial) => [...trial.differences]);
  const after = differences.reduce((sum, [, difference]) => addCost(sum, difference), { ...before });
  const gains = differences.filter(([name, difference]) => name !== "" && compareCosts(difference, noCost()) < 0);
  const figures = FIGURES.flatMap((figure) => [
    [`${figure}_before`, before[figure]],
    [`${figure}_after`, after[figure]],
  ]);
  const advice = {
    change: trials[0].change.text,
    ...Object.fromEntries(figures),
    files: gains
      .sort(([, a], [, b]) => compareCosts(a, b))
      .slice(0, SHOWN_FILES)
      .map(([name]) => name),
    file_count: gains.length,
    lines: trials
      .flatMap(({ lines }) => lines)
      .sort((a, b) => a - b)
      .slice(0, SHOWN_LINES),
  };
  return [advice, after];
}

function helps(after: Cost, before: Cost): boolean {
  if (after.failed !== before.failed) return after.failed < before.failed;
  return (
    after.requests <= before.requests && FIGURES.some((figure) => after[figure] < (1 - WORTH_A_CHANGE) * before[figure])
  );
}

function ranked(trials: readonly Trial[], before: Cost): Pick<AdvisedRun, "advice" | "noGain"> {
  const texts = new Set(trials.filter(({ state }) => state === "tried").map(({ change }) => change.text));
  const results = [...texts].flatMap((text) => {
    const own = trials.filter(({ change }) => change.text === text);
    if (own.some(({ state }) => state === "impossible")) return [];
    const [advice, after] = adviceFrom(own, before);
    return { advice, after, parts: own[0].change.parts };
  });
  const costOf = (text: string): Cost => results.find(({ advice }) => advice.change === text)?.after ?? before;
  const beats = (after: Cost, part: string): boolean =>
    after.failed < costOf(part).failed || after.requests < (1 - WORTH_A_SECOND_CHANGE) * costOf(part).requests;
  const helping = results.filter(
    ({ after, parts = [] }) => helps(after, before) && parts.every((part) => beats(after, part)),
  );
  return {
    advice: helping.sort((a, b) => compareCosts(a.after, b.after)).map(({ advice }) => advice),
    noGain: results.filter((result) => !helping.includes(result) && !result.parts).map(({ advice }) => advice.change),
  };
}

/** Replays a trace as it is and, in the same reading, with each change that might help. */
export async function advise(
  inputs: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
): Promise<AdvisedRun> {
  const trials = new Map<Lane, Trial[]>();
  const before = noCost();
  const { stats, fileNames } = await runWhole(
    inputs,
    options,
    { ...hooks, wantsPictures: false },
    (batch, outcome, lane) => {
      const own = trials.get(lane) ?? changesFor(lane.system).map((change) => new Trial(change, lane.system));
      trials.set(lane, own);
      const baseline = baselineOf(batch, outcome);
      addCost(before, totalOf(baseline.costs));
      for (const trial of own) trial.see(baseline);
    },
  );
  const all = [...trials.values()].flat();
  for (const trial of all) trial.finish();
  return { stats, fileNames, timeline: [], ...ranked(all, before) };
}
