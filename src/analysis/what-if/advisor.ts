import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import { addCost, COST_FIGURES, type Cost, compareCosts, totalCost, zeroCost } from "../../results/cost.js";
import { type Batch, batchOf } from "../../workload/call.js";
import { GainCounter, SHOWN_LINES, unchangedBatch } from "./gain.js";
import { barriersAmong } from "./rebatchers.js";
import type { Suggestion } from "./suggestions.js";

/** The share of a figure that a suggestion must save. */
const MIN_GAIN = 0.01;
/** The share of requests that it must save beyond each suggestion that it adds to. */
const MIN_FURTHER_GAIN = 0.1;

/** What replaying a suggestion gave. */
export interface Assessment {
  suggestion: Suggestion;
  helps: boolean;
  before: Cost;
  after: Cost;
  /** The files or devices that gain, those that gain most first. */
  files: string[];
  /** The first lines that gain. */
  lines: number[];
}

function isGain(after: Cost, before: Cost): boolean {
  if (after.failed !== before.failed) return after.failed < before.failed;
  const isLower = (figure: keyof Cost): boolean => after[figure] < (1 - MIN_GAIN) * before[figure];
  return after.requests <= before.requests && COST_FIGURES.some(isLower);
}

function beats(cost: Cost, simpler: Cost): boolean {
  return cost.failed < simpler.failed || cost.requests < (1 - MIN_FURTHER_GAIN) * simpler.requests;
}

/** Those that help, by their gain, and then the others in the order given. */
export function bestFirst<T extends Pick<Assessment, "helps" | "before" | "after">>(assessments: readonly T[]): T[] {
  const differenceOf = ({ before, after }: T): Cost => addCost({ ...after }, before, -1);
  return [
    ...assessments.filter(({ helps }) => helps).sort((a, b) => compareCosts(differenceOf(a), differenceOf(b))),
    ...assessments.filter(({ helps }) => !helps),
  ];
}

/** `counters` are those of one suggestion, on each disk. */
function addUp(counters: readonly GainCounter[], before: Cost): Omit<Assessment, "helps"> {
  const differences = counters.flatMap((counter) => [...counter.differences]);
  return {
    suggestion: counters[0].suggestion,
    before,
    after: totalCost([before, ...differences.map(([, difference]) => difference)]),
    files: differences
      .filter(([name, difference]) => name !== "" && compareCosts(difference, zeroCost()) < 0)
      .sort(([, a], [, b]) => compareCosts(a, b))
      .map(([name]) => name),
    lines: counters
      .flatMap(({ lines }) => lines)
      .sort((a, b) => a - b)
      .slice(0, SHOWN_LINES),
  };
}

/** Follows a replay, repeats each batch with each suggestion, and judges which of them help. */
export class Advisor {
  private readonly before = zeroCost();
  /** A recording has a system for each of its disks. */
  private readonly counters = new Map<BuiltSystem, GainCounter[]>();

  constructor(private readonly suggestionsFor: (system: BuiltSystem) => readonly Suggestion[]) {}

  /** `outcome` is the batch's with no change. */
  add(batch: Batch, outcome: Outcome, system: BuiltSystem): void {
    const unchanged = unchangedBatch(batch, outcome);
    for (const cost of unchanged.costs.values()) addCost(this.before, cost);
    for (const counter of this.countersOn(system)) counter.add(unchanged);
    if (this.counters.size > 1) this.passOnBarriers(batch, system);
  }

  /** For a batch that only prepares the files and registered buffers of later ones. */
  skip(batch: Batch, system: BuiltSystem): void {
    for (const counter of this.countersOn(system)) counter.skip(batch);
  }

  /** In the table's order. It leaves out what changed nothing, and what adds too little to a simpler suggestion. */
  finish(): Assessment[] {
    const { before } = this;
    const all = [...this.counters.values()].flat();
    for (const counter of all) counter.finish();
    // Disks share a suggestion unless its text names one of them.
    const texts = new Set(all.filter(({ state }) => state === "tried").map(({ suggestion }) => suggestion.text));
    const sums = [...texts]
      .map((text) => all.filter(({ suggestion }) => suggestion.text === text))
      .filter((counters) => counters.every(({ state }) => state !== "impossible"))
      .map((counters) => addUp(counters, before));
    const costWith = ({ text }: Suggestion): Cost =>
      sums.find(({ suggestion }) => suggestion.text === text)?.after ?? before;
    return sums.flatMap((sum) => {
      const { mustBeat } = sum.suggestion;
      const helps = isGain(sum.after, before) && mustBeat.every((simpler) => beats(sum.after, costWith(simpler)));
      return helps || mustBeat.length === 0 ? { ...sum, helps } : [];
    });
  }

  private countersOn(system: BuiltSystem): GainCounter[] {
    const counters =
      this.counters.get(system) ?? this.suggestionsFor(system).map((suggestion) => new GainCounter(suggestion, system));
    this.counters.set(system, counters);
    return counters;
  }

  /** A flush on one disk also ends the batch that its thread is gathering for another. */
  private passOnBarriers({ items, used }: Batch, from: BuiltSystem): void {
    const batch = batchOf(barriersAmong(items.slice(0, used)));
    if (batch.used === 0) return;
    const others = [...this.counters].flatMap(([system, counters]) => (system === from ? [] : counters));
    for (const counter of others.filter(({ suggestion }) => suggestion.rebatch))
      counter.add({ batch, costs: new Map(), misaligned: new Set(), dependsOnLimits: false });
  }
}
