import { loadSystem } from "../../engine/load-system.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import type { Stats } from "../../results/stats.js";
import { judged } from "../../results/verdict/run.js";
import { drain, type Hooks, openFeed, surveyTrace } from "./feed.js";
import type { LayoutShift } from "./layout-range.js";
import { type Observer, Replayer } from "./replayer.js";
import type { TimelinePoint } from "./timeline.js";

/** Stats, and what a report can show beyond them. */
export interface Run {
  stats: Stats;
  fileNames: string[];
  timeline: TimelinePoint[];
  layoutShift?: LayoutShift | null;
}

export interface LiveRun extends Run {
  replayer: Replayer;
}

/** Replays a whole trace. */
export async function runWhole(
  given: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
  observe?: Observer,
): Promise<LiveRun> {
  const { inputs, ...survey } = await surveyTrace(given, options);
  const replayer = new Replayer(await loadSystem(options, { ...hooks, ...survey }), hooks);
  replayer.observe = observe ?? null;
  const reader = openFeed(inputs, options, (batch) => replayer.replay(batch));
  await drain(reader, hooks);
  if (!hooks.mayBeEmpty) reader.requireIo();
  const { intake } = reader;
  return {
    stats: judged(replayer.stats(intake.summary())),
    fileNames: intake.fileNames,
    timeline: replayer.pictures?.timeline.points ?? [],
    layoutShift: replayer.layoutShift,
    replayer,
  };
}
