import { located } from "../base/errors.js";
import { isSameViolation } from "../check/finding.js";
import type { Options } from "../settings/options.js";
import { worstFirst } from "../stats/stats.js";
import { checkWhole } from "../trace/options.js";
import type { InputOrSource } from "../trace/source.js";
import type { Hooks } from "./feed.js";
import { withReproducer } from "./reproducer.js";
import { type LiveRun, runWhole } from "./run.js";
import { Shapes } from "./shapes.js";
import { DEFAULT_BUDGET, Sweeper } from "./sweep.js";

export interface LeakOptions extends Options {
  /** The most fault points to try. A point in an I/O of more than 1 MiB counts once for each MiB. */
  budget?: number;
}

/** Replays a trace, then sweeps its shapes. The figures are the replay's; the findings are those of both. */
export async function runLeaks(
  inputs: readonly InputOrSource[],
  options: LeakOptions,
  hooks: Hooks = {},
): Promise<LiveRun> {
  checkWhole("--budget", options.budget, 0, Number.MAX_SAFE_INTEGER);
  let shapes: Shapes | undefined;
  const run = await runWhole(inputs, options, hooks, (batch, { model }) => {
    shapes ??= new Shapes(model.setup);
    shapes.add(batch);
  });
  const { model, machine, findings } = run.replayer;
  const sweeper = new Sweeper(model.setup, options.budget ?? DEFAULT_BUDGET, hooks);
  try {
    const sweep = sweeper.sweep(shapes ?? new Shapes(model.setup), machine.exits);
    const fresh = sweeper.findings
      .sorted()
      .filter(({ first }) => !findings.groups.some((known) => isSameViolation(known.first, first)));
    const all = [...run.stats.findings, ...fresh.map((group) => withReproducer(group, model))];
    return { ...run, stats: { ...run.stats, findings: all.sort(worstFirst), sweep } };
  } catch (error) {
    throw located(error, { file: run.fileNames.length === 1 ? run.fileNames[0] : undefined });
  }
}
