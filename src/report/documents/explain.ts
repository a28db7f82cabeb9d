import type { Explanation } from "../../analysis/explain/explain.js";
import type { Alternative } from "../../analysis/what-if/alternatives.js";
import { bytes, count, joined, plural } from "../../base/human.js";
import { type Block, type Cell, labelled, type Page } from "../document.js";
import { gainText } from "./advice.js";
import { configRows } from "./assumptions.js";
import { titleOf } from "./summary.js";

function adviceLines({ change, before, after }: Alternative): Cell[] {
  const gain = gainText((figure) => [before[figure], after[figure]]);
  return [change, { text: `${gain}${before.ios > 1 ? `, for ${count(before.ios)} I/Os` : ""}`, tone: "good" }];
}

export function explainPage(explanation: Explanation, fileNames: readonly string[]): Page {
  const { io, steps, more_steps, findings, alternatives, drawing } = explanation;
  const call = joined([
    `${io.api} ${io.op} of ${bytes(io.length)} at offset ${count(io.offset)}${io.device && ` of ${io.device}`}`,
    io.batch_size > 1 ? `one of ${io.batch_size} rows in its batch` : "alone",
    io.ios_on_line > 1 && `one of ${io.ios_on_line} I/Os on line ${io.line} (--nth picks another)`,
  ]);
  const hidden = Object.entries(more_steps).map(([name, times]) => `${count(times)} more of ${name}`);
  const stepRows: [string, Cell][] = [
    ...steps.map((step): [string, Cell] => [step.function, step.text]),
    ...labelled("not shown", hidden.length > 0 ? [`${hidden.join(", ")} (--all-steps shows them)`] : []),
    ["result", explanation.result_text],
    ...findings.map(({ kind, pages, detail }): [string, Cell] => [
      kind,
      { text: `${detail}${pages > 0 ? ` (${plural(pages, "page")})` : ""}`, tone: "bad" },
    ]),
  ];
  const helping = alternatives.filter(({ helps }) => helps).flatMap((each) => labelled("Helps", adviceLines(each)));
  const noGain = alternatives.filter(({ helps }) => !helps).map(({ change }) => change);
  const blocks: (Block | false)[] = [
    { kind: "facts", rows: [...configRows(explanation.config), ["I/O", call]] },
    { kind: "facts", rows: stepRows },
    io.length > 0 && { kind: "drawing", drawing },
    { kind: "heading", text: "What would help, as replayed, best first" },
    {
      kind: "facts",
      rows: [
        ...(helping.length > 0 ? helping : labelled("Helps", ["nothing that was tried"])),
        ...labelled("No gain", noGain),
      ],
    },
  ];
  return {
    title: titleOf("explain", fileNames),
    blocks: blocks.filter((block) => block !== false),
  };
}
