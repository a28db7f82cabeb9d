import { located } from "../../base/errors.js";
import { checkWhole } from "../../base/quantity.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { LeakOptions } from "../../input/config/options.js";
import { withNotes } from "../../input/summary.js";
import { worstFirst } from "../../results/stats.js";
import { withVerdict } from "../../results/verdict/run.js";
import { notModelled } from "../../workload/notes.js";
import { finished } from "../findings/reproducer.js";
import type { Hooks } from "../replay/feed.js";
import type { Lane } from "../replay/replayer.js";
import { type LiveRun, runWhole } from "../replay/run.js";
import { Shapes } from "./shapes.js";
import { SweepLog } from "./sweep-log.js";
import { TraceSweeper } from "./trace-sweeper.js";

/** Replays a trace, then sweeps its shapes. The figures are the replay's; the findings are those of both. */
export async function runLeaks(
  inputs: readonly InputOrSource[],
  options: LeakOptions,
  hooks: Hooks = {},
): Promise<LiveRun> {
  checkWhole("--budget", options.budget, 0, Number.MAX_SAFE_INTEGER);
  const seen = new Map<Lane, { shapes: Shapes; ios: number }>();
  const run = await runWhole(inputs, options, { ...hooks, thorough: true }, (batch, { ios }, lane) => {
    const entry = seen.get(lane) ?? { shapes: new Shapes(lane.system), ios: 0 };
    seen.set(lane, entry);
    entry.shapes.add(batch, lane.targets);
    entry.ios += ios.used;
  });
  const { totals, findings, lanes } = run.replayer;
  const [[lane, busiest] = [lanes.first, null], ...others] = [...seen].sort(([, a], [, b]) => b.ios - a.ios);
  const { system, knownBugs } = lane;
  const shapes = busiest?.shapes ?? new Shapes(system);
  const unswept = notModelled("unswept-disks", "faults on any disk but the busiest (--only-device picks another)");
  if (others.some(([, { ios }]) => ios > 0)) run.stats.trace = withNotes(run.stats.trace, [unswept]);
  const log = new SweepLog(totals.exits);
  try {
    const sweep = new TraceSweeper(system, log, knownBugs, hooks, options.budget).sweep(shapes);
    const all = [...run.stats.findings, ...log.findings(findings.groups).map((group) => finished(group))];
    return {
      ...run,
      stats: withVerdict({ ...run.stats, findings: all.sort(worstFirst), ...knownBugs.figures(), sweep }),
    };
  } catch (error) {
    throw located(error, { file: run.fileNames.length === 1 ? run.fileNames[0] : undefined });
  }
}
