import type { LiveRun } from "../replay/run.js";
import type { ReportedRun } from "../report/summary.js";
import type { Flags } from "./invocation.js";

/** A run as plain data, with drawings of its worst I/Os if the format shows them. */
export async function illustrated({ replayer, ...run }: LiveRun, { format }: Flags): Promise<ReportedRun> {
  return format === "html" ? { ...run, portraits: (await import("../explain/explain.js")).portraitsOf(replayer) } : run;
}
