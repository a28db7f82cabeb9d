import { located } from "../../base/errors.js";
import { checkWhole } from "../../base/quantity.js";
import type { InputOrSource } from "../../input/bytes/source.js";
import type { LeakOptions } from "../../input/config/options.js";
import { worstFirst } from "../../results/stats.js";
import { judged } from "../../results/verdict/run.js";
import { batchOf } from "../../workload/call.js";
import { finished } from "../findings/reproducer.js";
import type { Hooks } from "../run/feed.js";
import { type LiveRun, runWhole } from "../run/run.js";
import { Shapes } from "./shapes.js";
import { TraceSweeper } from "./sweep.js";
import { Tally } from "./tally.js";

/** Replays a trace, then sweeps its shapes. The figures are the replay's; the findings are those of both. */
export async function runLeaks(
  inputs: readonly InputOrSource[],
  options: LeakOptions,
  hooks: Hooks = {},
): Promise<LiveRun> {
  checkWhole("--budget", options.budget, 0, Number.MAX_SAFE_INTEGER);
  let seen: Shapes | undefined;
  const run = await runWhole(inputs, options, { ...hooks, thorough: true }, (batch, { system, targets }) => {
    seen ??= new Shapes(system);
    seen.add(batch, targets);
  });
  const { system, totals, findings, knownBugs } = run.replayer;
  const shapes = seen ?? new Shapes(system);
  const tally = new Tally(totals.exits);
  try {
    const sweep = new TraceSweeper(system, tally, hooks, options.budget).sweep(shapes);
    const all = [...run.stats.findings, ...tally.findings(findings.groups).map((group) => finished(group))];
    const calls = Array.from(shapes.scenes.values(), ({ call }) => call);
    for (const bug of knownBugs.suspects(batchOf(calls), [...tally.exits.keys()])) {
      const withBug = new Tally();
      new TraceSweeper(knownBugs.systemWith(bug), withBug, hooks, options.budget).sweep(shapes);
      const [found] = withBug.findings();
      if (found) knownBugs.note(bug, "sweep", found.finding.first_file, found.finding.first_line);
    }
    return { ...run, stats: judged({ ...run.stats, findings: all.sort(worstFirst), ...knownBugs.figures(), sweep }) };
  } catch (error) {
    throw located(error, { file: run.fileNames.length === 1 ? run.fileNames[0] : undefined });
  }
}
