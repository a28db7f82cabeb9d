import type { Outcome } from "../../engine/outcome.js";
import type { FileEvent } from "../../model/fs/file-system.js";

/** In the order in which they matter. `waits` are writes that a file system makes wait, or hands to a worker. */
export const FIGURES = ["failed", "requests", "waits", "segments"] as const;

export type Cost = Record<(typeof FIGURES)[number], number>;

const WAITS: readonly FileEvent[] = ["waited_for_others", "waited_for_itself", "would_block"];

export const noCost = (): Cost => ({ failed: 0, requests: 0, waits: 0, segments: 0 });

/** Negative if `a` is the smaller. */
export function compareCosts(a: Cost, b: Cost): number {
  return a.failed - b.failed || a.requests - b.requests || a.waits - b.waits || a.segments - b.segments;
}

export function addCost(sum: Cost, more: Cost, sign = 1): Cost {
  for (const figure of FIGURES) sum[figure] += sign * more[figure];
  return sum;
}

/** What a batch cost, for each file or device. Its waits count for that of its first write. */
export function costsOf({ ios, requests, fileEvents }: Outcome): Map<string, Cost> {
  const costs = new Map<string, Cost>();
  const costOf = (io: number): Cost => {
    const { deviceName } = ios.items[io].call;
    const cost = costs.get(deviceName) ?? noCost();
    costs.set(deviceName, cost);
    return cost;
  };
  for (let io = 0; io < ios.used; io++) if (ios.items[io].result < 0) costOf(io).failed++;
  for (let index = 0; index < requests.used; index++) {
    const cost = costOf(requests.items[index].io);
    cost.requests++;
    cost.segments += requests.items[index].segments;
  }
  const waits = fileEvents.filter((event) => WAITS.includes(event)).length;
  if (waits > 0)
    costOf(
      Math.max(
        0,
        ios.inUse().findIndex(({ call }) => call.op === "write"),
      ),
    ).waits += waits;
  return costs;
}

export function totalOf(costs: ReadonlyMap<string, Cost>): Cost {
  const total = noCost();
  for (const cost of costs.values()) addCost(total, cost);
  return total;
}
