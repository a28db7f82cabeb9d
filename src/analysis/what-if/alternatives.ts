import type { BuiltSystem } from "../../engine/load-system.js";
import type { Cost } from "../../results/cost.js";
import { batchOf, type Call } from "../../workload/call.js";
import { Advisor, type Assessment, bestFirst } from "./advisor.js";
import { ChangedReplay } from "./change.js";
import { CountingEngine } from "./gain.js";
import { otherDevices, type Suggestion, suggestionsFor } from "./suggestions.js";

/** What a suggestion does for one I/O and those that it is then submitted with, as JSON has it. */
export interface Alternative {
  change: string;
  helps: boolean;
  before: Cost & { ios: number };
  after: Cost & { ios: number };
}

/** Consecutive batches of one disk. */
export interface Excerpt {
  /** With its files as they were before the first batch. */
  system: BuiltSystem;
  batches: Call[][];
  /** The index of the batch that has the I/O. */
  ownIndex: number;
}

/** The indexes, in order, of the I/O's batch and of those that the suggestion joins to it. */
function scopeOf({ system, rebatch }: Suggestion, { batches, ownIndex }: Excerpt): number[] {
  if (rebatch === undefined) return [ownIndex];
  const scope = new Set([ownIndex]);
  const replay = new ChangedReplay({ system, rebatch }, ({ items, used }) => {
    const indexes = items.slice(0, used).map(({ line }) => line);
    if (indexes.includes(ownIndex)) for (const index of indexes) scope.add(index);
  });
  // A rebatcher copies rows, so here each carries the index of its batch as its line.
  for (const [index, calls] of batches.entries()) replay.add(batchOf(calls.map((call) => call.copy({ line: index }))));
  replay.finish();
  return [...scope].sort((a, b) => a - b);
}

/** Replays the excerpt with these suggestions, and counts only the batches in `scope`. */
function assess(suggestions: readonly Suggestion[], { system, batches }: Excerpt, scope: number[]): Assessment[] {
  const withSimpler = new Set(suggestions.flatMap((suggestion) => [...suggestion.mustBeat, suggestion]));
  const advisor = new Advisor(() => [...withSimpler]);
  const engine = new CountingEngine(system);
  for (const [index, batch] of batches
    .slice(0, Math.max(...scope) + 1)
    .map(batchOf)
    .entries()) {
    if (scope.includes(index)) advisor.add(batch, engine.run(batch), system);
    else {
      engine.skip(batch);
      advisor.skip(batch, system);
    }
  }
  return advisor.finish().filter(({ suggestion }) => suggestions.includes(suggestion));
}

/** The advice for one I/O, best first. A gain elsewhere in the excerpt does not count. `causes` are those of its splits and refused merges. */
export function alternativesFor(excerpt: Excerpt, causes: readonly string[]): Alternative[] {
  const { system, batches, ownIndex } = excerpt;
  const byScope = new Map<string, { scope: number[]; suggestions: Suggestion[] }>();
  for (const suggestion of [...suggestionsFor(system), ...otherDevices(system, batches[ownIndex], causes)]) {
    const scope = scopeOf(suggestion, excerpt);
    const group = byScope.get(scope.join()) ?? { scope, suggestions: [] };
    group.suggestions.push(suggestion);
    byScope.set(scope.join(), group);
  }
  const alternatives = [...byScope.values()].flatMap(({ scope, suggestions }) => {
    const ios = scope.flatMap((index) => batches[index]).filter(({ movesData }) => movesData).length;
    return assess(suggestions, excerpt, scope).map(({ suggestion, helps, before, after }) => ({
      change: suggestion.text,
      helps,
      before: { ios, ...before },
      after: { ios, ...after },
    }));
  });
  return bestFirst(alternatives);
}
