import { loadSystem } from "../../engine/load-system.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import type { Stats } from "../../results/stats.js";
import { judged } from "../../results/verdict/run.js";
import type { Batch } from "../../workload/call.js";
import { drain, type Hooks, openFeed } from "./feed.js";
import { Replayer } from "./replayer.js";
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

/** Replays a whole trace. `observe` sees each batch after the engine has. */
export async function runWhole(
  inputs: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
  observe?: (batch: Batch, replayer: Replayer) => void,
): Promise<LiveRun> {
  const replayer = new Replayer(await loadSystem(options, hooks.watch), hooks);
  const reader = openFeed(inputs, options, (batch) => {
    replayer.replay(batch);
    observe?.(batch, replayer);
  });
  await drain(reader, hooks);
  if (!hooks.mayBeEmpty) reader.requireIo();
  const { intake } = reader;
  return {
    stats: judged(replayer.stats(intake.summary())),
    fileNames: intake.fileNames,
    timeline: replayer.pictures?.timeline.points ?? [],
    replayer,
  };
}
