import type { Hooks } from "../../replay/feed.js";
import { runWhole } from "../../replay/run.js";
import { type ReportedRun, summaryDocument } from "../../report/summary.js";
import { emitRun } from "../emit.js";
import { illustrated } from "../illustrate.js";
import type { Command, Invocation } from "../invocation.js";
import { optionsOf, withHooks } from "../options.js";

async function replay(invocation: Invocation, hooks: Hooks): Promise<ReportedRun> {
  const { operands, flags } = invocation;
  if (flags.shard !== undefined) return (await import("../jobs.js")).runOneShard(invocation, hooks);
  if ((flags.jobs ?? 1) !== 1) return (await import("../jobs.js")).runJobs(invocation, hooks);
  return illustrated(await runWhole(operands, optionsOf(flags), hooks), flags);
}

export const command: Command = (invocation, watch) =>
  emitRun(
    invocation.flags,
    () => withHooks(invocation.flags, watch, (hooks) => replay(invocation, hooks)),
    (run) => ({ document: () => summaryDocument(run) }),
  );
