import type { Advice, AdvisedRun } from "../../analysis/what-if/advise.js";
import { count, joined, percent, present } from "../../base/human.js";
import { COST_FIGURES, COST_NAMES, type Cost } from "../../results/cost.js";
import { type Block, type Cell, labelled, type Page } from "../document.js";
import { configRows, traceRows } from "./assumptions.js";
import { findingBlocks } from "./findings.js";
import { iosRow, titleOf } from "./summary.js";

/** The figures that a change moves. */
export function gainText(figuresOf: (figure: keyof Cost) => [before: number, after: number]): string {
  return joined(
    COST_FIGURES.map((figure) => {
      const [before, after] = figuresOf(figure);
      const share = figure === "requests" && after < before ? ` (-${percent(1 - after / before)})` : "";
      return before !== after && `${COST_NAMES[figure]} ${count(before)} → ${count(after)}${share}`;
    }),
  );
}

function placesText({ files, file_count, lines }: Advice): string {
  const more = file_count > files.length ? ` and ${count(file_count - files.length)} more` : "";
  return joined(
    [
      files.length > 0 && `in ${files.join(", ")}${more}`,
      lines.length > 0 && `${lines.length > 1 ? "first at lines" : "at line"} ${lines.join(", ")}`,
    ],
    "; ",
  );
}

export function advicePage({ stats, fileNames, advice, noGain }: AdvisedRun): Page {
  const pieces = advice.map((piece, at): Block => {
    const gain = gainText((figure) => [piece[`${figure}_before`], piece[`${figure}_after`]]);
    const lines: Cell[] = [piece.change, { text: gain, tone: "good" }, ...present([placesText(piece)])];
    return { kind: "facts", rows: labelled(`Advice ${at + 1}`, lines) };
  });
  const rest = [
    ...labelled("Advice", advice.length > 0 ? [] : ["nothing that was tried helps"]),
    ...labelled("No gain", noGain),
  ];
  return {
    title: titleOf("explain", fileNames),
    blocks: [
      { kind: "facts", rows: [...configRows(stats.config), ...traceRows(stats), iosRow(stats)] },
      { kind: "heading", text: "What would help, as replayed, best first" },
      ...pieces,
      ...(rest.length > 0 ? [{ kind: "facts", rows: rest } satisfies Block] : []),
      ...findingBlocks(stats.findings, fileNames),
    ],
  };
}
