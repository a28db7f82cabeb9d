import { runWhole } from "../../analysis/replay/run.js";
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
import { bootedRuns, wantsBoot } from "../boot.js";
import { emit } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command, Flags, Invocation } from "../invocation.js";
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

async function sidesOf({ operands, flags }: Invocation, watch: PatchWatch | undefined): Promise<ReportedRun[]> {
  if (wantsBoot(flags)) {
    if (operands.length > 1) throw new InputError("diff --boot gives both kernels one trace", "Give one, or none.");
    return bootedRuns(operands, flags, 2, false, watch);
  }
  if (operands.length < 2)
    throw new InputError(
      `missing required argument '${operands.length === 0 ? "base" : "head"}'`,
      "Give two stats files or traces, or --boot twice.",
    );
  if (operands.every((path) => path === "-"))
    throw new InputError("standard input can be only one side", "Save the other in a file.");
  const base = await sideOf(operands[0], flags, watch);
  // A build that lost O_DIRECT records nothing, and a gate should say that.
  return [base, await sideOf(operands[1], flags, watch, flags.strict || flags.gate !== undefined)];
}

export const diffCommand: Command = async (invocation, watch) => {
  const { operands, flags } = invocation;
  const [base, head] = await sidesOf(invocation, watch);
  const { diff, verdict } = judgeDiff(base.stats, head.stats, flags);
  return emit(flags, {
    json: diff,
    verdict,
    page: () => diffPage({ diff, base, head, names: operands, illustrated: flags.format === "html" }),
    junit: (withVerdict) => renderJunit("bioreplay.diff", withVerdict, []),
  });
};
