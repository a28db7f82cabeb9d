import { drawWorstIos } from "../analysis/explain/explain.js";
import type { LiveRun } from "../analysis/replay/run.js";
import type { ReportedRun } from "../report/documents/summary.js";

/** A run as plain data, with drawings of its worst I/Os if pictures were asked for. */
export function illustrated({ replayer: { pictures }, ...run }: LiveRun): ReportedRun {
  return pictures ? { ...run, worstIos: drawWorstIos(pictures.worst) } : run;
}
