import { loadSystem } from "../../engine/load-system.js";
import { canReopen } from "../../input/bytes/reopen.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import type { Stats } from "../../results/stats.js";
import { withVerdict } from "../../results/verdict/run.js";
import { remedyFor } from "../evidence/remedy.js";
import { type Hooks, openReader, readAll, surveyTrace } from "./feed.js";
import type { RangeTotal } from "./layout-range.js";
import { type Observer, Replayer } from "./replayer.js";
import type { TimelinePoint } from "./timeline.js";

/** Stats, and what a report can show beyond them. */
export interface Run {
  stats: Stats;
  fileNames: string[];
  timeline: TimelinePoint[];
  layoutShift?: RangeTotal["result"] | undefined;
}

export interface LiveRun extends Run {
  replayer: Replayer;
}

export function liveRunOf(replayer: Replayer, stats: Stats, fileNames: string[]): LiveRun {
  const timeline = replayer.pictures?.timeline.points ?? [];
  return { stats, fileNames, timeline, layoutShift: replayer.range?.result, replayer };
}

async function replayAll(
  given: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
  observe?: Observer,
): Promise<[LiveRun, inputs: readonly InputOrSource[]]> {
  const { inputs, ...survey } = await surveyTrace(given, options);
  const replayer = new Replayer(await loadSystem(options, { ...hooks, ...survey }), { ...hooks, observe });
  const reader = openReader(inputs, options, (batch) => replayer.replay(batch));
  await readAll(reader, hooks);
  if (!hooks.mayBeEmpty) reader.requireIo();
  const { intake } = reader;
  return [liveRunOf(replayer, replayer.stats(intake.summary()), intake.fileNames), inputs];
}

/** Adds the verdict and, if the model disagrees with a trace that can be read again, the option that removes the difference. */
export async function withRemedyAndVerdict(
  stats: Stats,
  inputs: readonly InputOrSource[],
  options: Options,
): Promise<Stats> {
  const again = async (other: Options): Promise<Stats> => (await replayAll(inputs, other))[0].stats;
  return withVerdict({ ...stats, ...(inputs.every(canReopen) && (await remedyFor(stats, options, again))) });
}

/** Replays a whole trace. */
export async function runWhole(
  given: readonly InputOrSource[],
  options: Options,
  hooks: Hooks = {},
  observe?: Observer,
): Promise<LiveRun> {
  const [run, inputs] = await replayAll(given, options, hooks, observe);
  return { ...run, stats: await withRemedyAndVerdict(run.stats, inputs, options) };
}
