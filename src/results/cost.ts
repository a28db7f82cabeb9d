import { COUNTER, type Counts } from "../model/counters.js";
import type { FileEvent } from "../model/fs/file-system.js";
import type { Stats } from "./stats.js";

/** The figures of a cost, the most important first, with their names in reports. */
export const COST_NAMES = {
  failed: "failed I/Os",
  requests: "requests",
  waits: "writes that wait",
  segments: "segments",
} as const;

export type Cost = Record<keyof typeof COST_NAMES, number>;

export const COST_FIGURES = Object.keys(COST_NAMES) as (keyof Cost)[];

/** What counts as a wait: the file system holds a write back, or hands it to a worker. */
export const WAIT_EVENTS: readonly FileEvent[] = ["waited_for_others", "waited_for_itself", "would_block"];

export const zeroCost = (): Cost => ({ failed: 0, requests: 0, waits: 0, segments: 0 });

/** The ranking of advice and of variants. Negative if `a` is the better. */
export function compareCosts(a: Cost, b: Cost): number {
  const deciding = COST_FIGURES.find((figure) => a[figure] !== b[figure]);
  return deciding ? a[deciding] - b[deciding] : 0;
}

/** Adds to `sum` in place, and returns it. */
export function addCost(sum: Cost, more: Cost, sign = 1): Cost {
  for (const figure of COST_FIGURES) sum[figure] += sign * more[figure];
  return sum;
}

export function totalCost(costs: Iterable<Cost>): Cost {
  const total = zeroCost();
  for (const cost of costs) addCost(total, cost);
  return total;
}

export function costOfCounts(counts: Counts, waits: number): Cost {
  const { ios, requests } = COUNTER;
  return { failed: counts[ios.failed], requests: counts[requests.total], waits, segments: counts[requests.segments] };
}

export function costOfRun({ ios, requests, file_events: events = {} }: Stats): Cost {
  const waits = WAIT_EVENTS.reduce((sum, event) => sum + (events[event] ?? 0), 0);
  return { failed: ios.failed, requests: requests.total, waits, segments: requests.segments };
}
