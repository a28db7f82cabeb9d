import { type ReportedRun, summaryDocument, titleOf } from "../../report/summary.js";
import { mergeShards } from "../../stats/merge.js";
import { loadStats } from "../../stats/saved.js";
import type { Stats } from "../../stats/stats.js";
import { emitRun } from "../emit.js";
import type { Command } from "../invocation.js";

export const command: Command = ({ operands, flags }) => {
  const merge = async (): Promise<ReportedRun> => {
    const parts: Stats[] = [];
    for (const path of operands) parts.push(await loadStats(path));
    return { stats: mergeShards(parts, operands), fileNames: [], timeline: [] };
  };
  return emitRun(flags, merge, (run) => ({
    document: () => ({ ...summaryDocument(run), title: titleOf("merge", operands) }),
  }));
};
