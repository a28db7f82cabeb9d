import { setMaxListeners } from "node:events";
import type { WorstIo } from "../../analysis/explain/explain.js";
import type { Hooks } from "../../analysis/replay/feed.js";
import { runWhole, withRemedyAndVerdict } from "../../analysis/replay/run.js";
import { joinTimelines } from "../../analysis/replay/timeline.js";
import { WORST_IOS } from "../../analysis/replay/worst-ios.js";
import { planShards, type ShardPlan } from "../../analysis/shards/plan.js";
import { runShard } from "../../analysis/shards/run-shard.js";
import { InputError, quoted } from "../../base/errors.js";
import { checkWhole } from "../../base/quantity.js";
import { sumOfCounts } from "../../model/counters.js";
import type { ReportedRun } from "../../report/documents/summary.js";
import { forEachPart, mergeShards } from "../../results/merge.js";
import { illustrated } from "../illustrate.js";
import type { Invocation } from "../invocation.js";
import { optionsOf, runHooksOf } from "../options.js";
import { warn } from "../terminal.js";
import { runInWorker } from "./threads.js";

const MAX_JOBS = 256;

export async function runPart(
  { operands, flags }: Invocation,
  plan: ShardPlan,
  hooks: Hooks,
  onWarning = warn,
): Promise<ReportedRun> {
  return illustrated(await runShard(operands, optionsOf(flags, onWarning), plan, { ...hooks, ...runHooksOf(flags) }));
}

/** --shard I/N. */
export async function runOneShard(invocation: Invocation, hooks: Hooks): Promise<ReportedRun> {
  const { operands, flags } = invocation;
  const match = /^(\d+)\/(\d+)$/.exec(flags.shard ?? "");
  if (!match) throw new InputError(`--shard ${quoted(flags.shard ?? "")} is not I/N`, "Write it like 1/4.");
  if (flags.jobs !== undefined)
    throw new InputError("--shard does not go with --jobs", "Use more shards, and run them side by side.");
  if (flags.baseline !== undefined)
    throw new InputError("--shard does not go with --baseline", "Give the baseline to merge.");
  const [plan] = await planShards(operands, optionsOf(flags), [Number(match[1])], Number(match[2]));
  if (plan.reason)
    warn(`the trace cannot be sharded (${plan.reason}), so shard 1 runs it whole and the others are empty`);
  return runPart(invocation, plan, hooks);
}

/** --jobs N. This thread takes the first part. */
export async function runJobs(invocation: Invocation, hooks: Hooks): Promise<ReportedRun> {
  const { operands, flags } = invocation;
  const { jobs = 1 } = flags;
  checkWhole("--jobs", jobs, 1, MAX_JOBS);
  const options = optionsOf(flags);
  const indices = Array.from({ length: jobs }, (_, at) => at + 1);
  const plans = hooks.onBatch ? [] : await planShards(operands, options, indices, jobs);
  if (plans.length === 0 || plans[0].reason) {
    warn(
      `the trace cannot be sharded (${plans[0]?.reason ?? "--detail is written in order"}), so it runs whole, in one thread`,
    );
    return illustrated(await runWhole(operands, options, { ...hooks, ...runHooksOf(flags) }));
  }
  const stop = new AbortController();
  setMaxListeners(MAX_JOBS, stop.signal);
  const pending = plans.slice(1).map((plan) => runInWorker<ReportedRun>({ invocation, plan }, stop.signal));
  const settled = Promise.allSettled(pending);
  try {
    // In order, so that the error reported is the first in the trace.
    const parts = [await runPart(invocation, plans[0], hooks)];
    for (const part of pending) parts.push(await part);
    const run = joined(parts);
    return { ...run, stats: await withRemedyAndVerdict(run.stats, operands, options) };
  } finally {
    stop.abort();
    await settled;
  }
}

function joined(parts: readonly ReportedRun[]): ReportedRun {
  const shards = parts.map(({ stats }) => stats);
  const worstIos: WorstIo[] = [];
  forEachPart(shards, (_shard, linesBefore, at) => {
    for (const { io, ...rest } of parts[at].worstIos ?? [])
      worstIos.push({ ...rest, io: { ...io, line: io.line + linesBefore } });
  });
  const distinct = worstIos.filter(({ score }, at) => worstIos.findIndex((other) => other.score === score) === at);
  const shifts = parts.flatMap(({ layoutShift }) => layoutShift ?? []);
  return {
    stats: mergeShards(shards),
    fileNames: parts[0].fileNames,
    layoutShift: shifts.every((shift) => shift !== "given up")
      ? parts[0].layoutShift && sumOfCounts(shifts)
      : "given up",
    timeline: joinTimelines(parts.map(({ timeline }) => timeline)),
    worstIos: parts[0].worstIos && distinct.sort((a, b) => b.score - a.score).slice(0, WORST_IOS),
  };
}
