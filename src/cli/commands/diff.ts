import { runWhole } from "../../analysis/run/run.js";
import { InputError } from "../../base/errors.js";
import { expandInputs } from "../../input/bytes/cpu-set.js";
import { type Input, openSource } from "../../input/bytes/source.js";
import type { PatchWatch } from "../../kernels/apply.js";
import { warningsOf } from "../../report/documents/assumptions.js";
import { diffPage } from "../../report/documents/diff.js";
import type { ReportedRun } from "../../report/documents/summary.js";
import { renderJunit } from "../../report/render/junit.js";
import { judgeDiff } from "../../results/diff.js";
import { loadStats } from "../../results/saved.js";
import { emit } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command, Flags } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { warn } from "../terminal.js";

const DIFF_FLAGS = ["format", "output", "failOn", "allowNewFindings", "strict", "gate"];

/** Saved stats, or the replay of a trace. */
async function sideOf(
  path: string,
  flags: Flags,
  watch: PatchWatch | undefined,
  mayBeEmpty = false,
): Promise<ReportedRun> {
  const files = expandInputs([path], warn) as Input[];
  const source = files.length === 1 ? await openSource(files[0]) : null;
  if (source && /^\s*\{/.test(source.head.toString("latin1", 0, 1024))) {
    const unused = Object.keys(flags).some((flag) => !DIFF_FLAGS.includes(flag));
    if (unused)
      warn(`${source.name}: saved stats keep the settings that they were made with; options apply only to a trace`);
    return { stats: await loadStats(source), fileNames: [], timeline: [] };
  }
  const run = await withHooks(flags, watch, (hooks) =>
    runWhole(source ? [source] : files, optionsOf(flags), { ...hooks, mayBeEmpty, ignoresFrames: true }),
  );
  for (const warning of warningsOf(run.stats)) warn(`${path}: ${warning}`);
  return illustrated(run);
}

export const diffCommand: Command = async ({ operands, flags }, watch) => {
  if (operands.every((path) => path === "-"))
    throw new InputError("standard input can be only one side", "Save the other in a file.");
  const base = await sideOf(operands[0], flags, watch);
  // A build that lost O_DIRECT records nothing, and a gate should say that.
  const head = await sideOf(operands[1], flags, watch, flags.strict || flags.gate !== undefined);
  const { diff, verdict } = judgeDiff(base.stats, head.stats, flags);
  return emit(flags, {
    json: diff,
    verdict,
    page: () => diffPage({ diff, base, head, names: operands, illustrated: flags.format === "html" }),
    junit: (judged) => renderJunit("bioreplay.diff", judged, []),
  });
};
