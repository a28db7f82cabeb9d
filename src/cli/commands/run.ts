import type { Hooks } from "../../analysis/run/feed.js";
import { runWhole } from "../../analysis/run/run.js";
import { type ReportedRun, summaryPage } from "../../report/documents/summary.js";
import { emitRun } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command, Invocation } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";
import { runJobs, runOneShard } from "../workers/jobs.js";

async function replay(invocation: Invocation, hooks: Hooks): Promise<ReportedRun> {
  const { operands, flags } = invocation;
  if (flags.shard !== undefined) return runOneShard(invocation, hooks);
  if ((flags.jobs ?? 1) !== 1) return runJobs(invocation, hooks);
  return illustrated(await runWhole(operands, optionsOf(flags), hooks));
}

export const runCommand: Command = (invocation, watch) =>
  emitRun(
    invocation.flags,
    () => withHooks(invocation.flags, watch, (hooks) => replay(invocation, hooks)),
    (run) => ({ page: () => summaryPage(run) }),
  );
