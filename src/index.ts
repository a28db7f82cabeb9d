import type { BatchDetail } from "./analysis/replay/detail.js";
import { runWhole } from "./analysis/replay/run.js";
import { planShards } from "./analysis/shards/plan.js";
import { runShard } from "./analysis/shards/run-shard.js";
import { runGeneratedLeaks } from "./analysis/sweep/generated/leaks.js";
import { runLeaks } from "./analysis/sweep/leaks.js";
import type { Input } from "./input/bytes/source.js";
import type { LeakOptions, Options } from "./input/config/options.js";
import { mergeShards } from "./results/merge.js";
import { loadStats } from "./results/saved.js";
import type { Stats } from "./results/stats.js";

export { InputError } from "./base/errors.js";
export type {
  FillStart,
  PageHold,
  Patch,
  PatchBio,
  PatchIo,
  PatchIter,
  PatchPages,
  Steps,
} from "./kernels/patch-api.js";
export { definePatch } from "./kernels/patch-api.js";
export { type Diff, type DiffOptions, diffStats } from "./results/diff.js";
export type { Finding } from "./results/stats.js";
export type { BatchDetail, Input, LeakOptions, Options, Stats };

export interface ReplayOptions extends Options {
  /** Called for each batch, with what --detail writes. */
  onBatch?: (detail: BatchDetail) => void;
  /** Replay only this part, from 1. `mergeStats` adds the parts up. */
  shard?: { index: number; count: number };
}

/** `bioreplay run`. Bad input or options reject with an InputError. */
export async function replay(trace: Input | Input[], options: ReplayOptions = {}): Promise<Stats> {
  const inputs = [trace].flat();
  const { shard, onBatch } = options;
  if (shard === undefined) return (await runWhole(inputs, options, { onBatch })).stats;
  const [plan] = await planShards(inputs, options, [shard.index], shard.count);
  if (plan.reason) options.onWarning?.(`the trace cannot be sharded (${plan.reason}), so shard 1 runs it whole`);
  return (await runShard(inputs, options, plan, { onBatch })).stats;
}

/** `bioreplay leaks`. With a trace of null, it sweeps generated workloads. */
export async function findLeaks(trace: Input | Input[] | null, options: LeakOptions = {}): Promise<Stats> {
  return trace === null ? runGeneratedLeaks(options) : (await runLeaks([trace].flat(), options)).stats;
}

/** Reads and checks a saved stats file. */
export function readStats(file: Input): Promise<Stats> {
  return loadStats(file);
}

/** `bioreplay merge`. */
export function mergeStats(shards: Stats[]): Stats {
  return mergeShards(shards);
}
