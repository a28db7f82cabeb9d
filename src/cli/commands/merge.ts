import { type ReportedRun, summaryPage, titleOf } from "../../report/documents/summary.js";
import { mergeShards } from "../../results/merge.js";
import { loadStats } from "../../results/saved.js";
import { unmatchedText } from "../../results/shard-set.js";
import type { Stats } from "../../results/stats.js";
import { emitRun } from "../emit.js";
import type { Command } from "../invocation.js";
import { warn } from "../terminal.js";

export const mergeCommand: Command = ({ operands, flags }) => {
  const merge = async (): Promise<ReportedRun> => {
    const parts: Stats[] = [];
    for (const path of operands) parts.push(await loadStats(path));
    const stats = mergeShards(parts, operands);
    const unmatched = unmatchedText(parts);
    if (unmatched) warn(unmatched);
    return { stats, fileNames: [], timeline: [] };
  };
  return emitRun(flags, merge, (run) => ({
    page: () => ({ ...summaryPage(run), title: titleOf("merge", operands) }),
  }));
};
