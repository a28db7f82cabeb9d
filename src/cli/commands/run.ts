import type { Hooks } from "../../analysis/replay/feed.js";
import { requireGroups } from "../../analysis/replay/groups.js";
import { runWhole } from "../../analysis/replay/run.js";
import type { PatchWatch } from "../../kernels/apply.js";
import { type ReportedRun, summaryPage } from "../../report/documents/summary.js";
import { bootedRuns, wantsBoot } from "../boot.js";
import { emitRun } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command, Invocation } from "../invocation.js";
import { optionsOf, runHooksOf, withHooks } from "../options.js";
import { runJobs, runOneShard } from "../workers/jobs.js";

async function replay(invocation: Invocation, hooks: Hooks): Promise<ReportedRun> {
  const { operands, flags } = invocation;
  if (flags.shard !== undefined) return runOneShard(invocation, hooks);
  const run =
    (flags.jobs ?? 1) !== 1
      ? await runJobs(invocation, hooks)
      : illustrated(await runWhole(operands, optionsOf(flags), { ...hooks, ...runHooksOf(flags) }));
  requireGroups(flags.by, run.stats.groups);
  return run;
}

async function boot({ operands, flags }: Invocation, watch: PatchWatch | undefined): Promise<ReportedRun> {
  const [run] = await bootedRuns(operands, flags, 1, false, watch);
  requireGroups(flags.by, run.stats.groups);
  return run;
}

export const runCommand: Command = (invocation, watch) =>
  emitRun(
    invocation.flags,
    () =>
      wantsBoot(invocation.flags)
        ? boot(invocation, watch)
        : withHooks(invocation.flags, watch, (hooks) => replay(invocation, hooks)),
    (run) => ({ page: () => summaryPage(run, invocation.flags.by) }),
  );
