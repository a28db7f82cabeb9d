import { type Block, type Cell, type Document, textOf, toneOf, verdictCell } from "../document.js";
import { chartHtml, drawingHtml, timelineHtml } from "./html-charts.js";
import { STYLE } from "./html-style.js";
import { escapeMarkup } from "./markup.js";

function element(tag: string, cell: Cell, style?: string): string {
  const classes = [style, toneOf(cell)].filter(Boolean).join(" ");
  return `<${tag}${classes && ` class="${classes}"`}>${escapeMarkup(textOf(cell))}</${tag}>`;
}

function blockHtml(block: Block): string {
  switch (block.kind) {
    case "heading":
      return element("h2", block.text);
    case "text":
      return element("p", block.text);
    case "facts":
      return `<dl>${block.rows.map(([label, value]) => (label && element("dt", label)) + element("dd", value)).join("")}</dl>`;
    case "table": {
      const row = (tag: string, cells: readonly Cell[]): string =>
        `<tr>${cells.map((cell, at) => element(tag, cell, block.numeric.includes(at) ? "number" : undefined)).join("")}</tr>`;
      return `<div class="scroll"><table>${row("th", block.head)}${block.rows.map((cells) => row("td", cells)).join("\n")}</table></div>`;
    }
    case "charts":
      return `<div class="charts">${block.charts.map(chartHtml).join("\n")}</div>`;
    case "code":
      return `<pre>${block.lines.map(escapeMarkup).join("\n")}</pre>`;
    case "drawing":
      return drawingHtml(block.drawing);
    case "timeline":
      return block.points.length > 0 ? timelineHtml(block.points) : "";
  }
}

/** One file with no script, whose policy also forbids every request. */
export function renderHtml({ title, verdict, blocks }: Document): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
${element("title", title)}
<style>${STYLE}</style>
</head>
<body>
${element("h1", title)}
${verdict ? element("p", verdictCell(verdict), "verdict") : ""}
${blocks.map(blockHtml).join("\n")}
</body>
</html>
`;
}
