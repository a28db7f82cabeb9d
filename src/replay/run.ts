import type { Batch } from "../dio/call.js";
import { loadModel } from "../settings/model.js";
import type { Options } from "../settings/options.js";
import type { Stats } from "../stats/stats.js";
import type { InputOrSource } from "../trace/source.js";
import { drain, type Hooks, openFeed } from "./feed.js";
import { Replayer } from "./replayer.js";
import type { ShardPlan } from "./shard-plan.js";
import type { TimelinePoint } from "./timeline.js";

/** Stats, and what a report can show beyond them. */
export interface Run {
  stats: Stats;
  fileNames: string[];
  timeline: TimelinePoint[];
}

export interface LiveRun extends Run {
  replayer: Replayer;
}

/** Replays a whole trace. `observe` sees each batch after the model has. */
export async function runWhole(
  inputs: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
  observe?: (batch: Batch, replayer: Replayer) => void,
): Promise<LiveRun> {
  const replayer = new Replayer(await loadModel(options, hooks.watch), hooks.onBatch);
  const reader = openFeed(inputs, options, (batch) => {
    replayer.replay(batch);
    observe?.(batch, replayer);
  });
  await drain(reader, hooks);
  reader.requireIo();
  const { intake } = reader;
  return {
    stats: replayer.stats(intake.summary()),
    fileNames: intake.fileNames,
    timeline: replayer.timeline.points,
    replayer,
  };
}

/** Replays one part of a trace, and adds what `merge` needs to its stats. */
export async function runShard(
  inputs: readonly InputOrSource[],
  options: Options,
  plan: ShardPlan,
  hooks: Hooks = {},
): Promise<LiveRun> {
  const replayer = new Replayer(await loadModel(options, hooks.watch), hooks.onBatch);
  const { index, count, cut, input, start, end } = plan;
  let batches = 0;
  const reader = openFeed(inputs, options, (batch) => {
    if (cut !== "batches" || (batches >= start && batches < end)) replayer.replay(batch);
    batches++;
  });
  if (cut !== "whole" || index === 1) {
    await drain(reader, hooks, cut === "bytes" ? { startBytes: start, endBytes: end } : undefined);
    if (cut !== "bytes") reader.requireIo();
  }
  const { intake } = reader;
  const { findings } = replayer;
  const shard = {
    ...{ index, count, cut, input },
    lines: intake.line,
    times: intake.timeSpan,
    devices: intake.deviceNames,
    leaked: findings.damage.save(),
    findings: findings.sorted().map(({ damage }) => damage.save()),
  };
  return {
    stats: { ...replayer.stats(intake.summary()), shard },
    fileNames: intake.fileNames,
    timeline: replayer.timeline.points,
    replayer,
  };
}
