import { loadSystem } from "../../engine/load-system.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { Options } from "../../input/config/options.js";
import { withVerdict } from "../../results/verdict/run.js";
import { type Hooks, openReader, readAll, surveyTrace } from "../replay/feed.js";
import { Replayer } from "../replay/replayer.js";
import { type LiveRun, liveRunOf } from "../replay/run.js";
import type { ShardPlan } from "./plan.js";

/** Replays one part of a trace, and adds what `merge` needs to its stats. */
export async function runShard(
  given: readonly InputOrSource[],
  options: Options,
  plan: ShardPlan,
  hooks: Hooks = {},
): Promise<LiveRun> {
  const { inputs, ...survey } = await surveyTrace(given, options);
  const replayer = new Replayer(await loadSystem(options, { ...hooks, ...survey }), hooks);
  const { index, count, cut, input, content, start, end } = plan;
  let batches = 0;
  const reader = openReader(inputs, options, (batch) => {
    if (cut === "bytes" || (batches >= start && batches < end)) replayer.replay(batch);
    else if (batches < start) replayer.skip(batch);
    batches++;
  });
  // Even a part with nothing to replay reads its trace, so that `merge` can tell whether all had the same.
  await readAll(reader, hooks, cut === "bytes" ? { startBytes: start, endBytes: end } : undefined);
  if (cut !== "bytes") reader.requireIo();
  const { intake } = reader;
  const { findings } = replayer;
  const shard = {
    index,
    count,
    cut,
    input,
    ...(content && { content }),
    lines: intake.line,
    times: intake.timeSpan,
    devices: intake.deviceNames,
    leaked: findings.damage.save(),
    findings: findings.sorted().map(({ damage }) => damage.save()),
  };
  return liveRunOf(replayer, withVerdict({ ...replayer.stats(intake.summary()), shard }), intake.fileNames);
}
