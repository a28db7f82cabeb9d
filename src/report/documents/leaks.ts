import { count, plural, tallies } from "../../base/human.js";
import type { Sweep } from "../../results/stats.js";
import { leftOutText } from "../../results/wording.js";
import type { Cell, Page } from "../document.js";
import { configRows, traceRows } from "./assumptions.js";
import { findingBlocks } from "./findings.js";
import { iosRow, pagesRow, pictureBlocks, type ReportedRun, titleOf } from "./summary.js";

function sweepRows(sweep: Sweep): [string, Cell][] {
  const { page, alloc, request } = sweep.tried;
  const kinds = `${plural(page, "page")}, ${plural(alloc, "allocation")}, ${plural(request, "request")}`;
  const rows: [string, Cell][] = [
    [
      "Sweep",
      `${count(sweep.points_tried)} of ${plural(sweep.points, "fault point")} tried in ${plural(sweep.shapes, "I/O shape")}: ${kinds}`,
    ],
    ["Reached", tallies(Object.entries(sweep.paths_reached)) || "no error path"],
  ];
  if (sweep.paths_not_reached.length > 0)
    rows.push(["Untested", { text: `not reached: ${sweep.paths_not_reached.join(", ")}`, tone: "warn" }]);
  if (!sweep.complete) rows.push(["Left out", { text: leftOutText(sweep), tone: "warn" }]);
  return rows;
}

export function leakPage(run: ReportedRun): Page {
  const { stats, fileNames } = run;
  return {
    title: titleOf("leaks", fileNames),
    blocks: [
      { kind: "facts", rows: [...configRows(stats.config), ...traceRows(stats)] },
      { kind: "facts", rows: [iosRow(stats), pagesRow(stats), ...(stats.sweep ? sweepRows(stats.sweep) : [])] },
      ...findingBlocks(stats.findings, fileNames),
      ...(run.worstIos ? [{ kind: "heading", text: "The replay" } as const, ...pictureBlocks(run).flat()] : []),
    ],
  };
}
