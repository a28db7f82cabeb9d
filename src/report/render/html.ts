import { type Block, type Cell, type Document, textOf, toneOf, verdictCell } from "../document.js";
import { chartHtml, drawingHtml, timelineHtml } from "./html-charts.js";
import { escapeMarkup } from "./markup.js";

const STYLE = `
:root { color-scheme: light dark; --page: #fff; --panel: #f4f6f8; --line: #d9dee4; --ink: #1c2530; --quiet: #59636f;
  --even: #2563b0; --odd: #9dc0ea; --dense: #7d8ea3; --good: #17703a; --bad: #c0272d; --warn: #8f5b00; }
@media (prefers-color-scheme: dark) {
  :root { --page: #11161c; --panel: #1a212a; --line: #303a46; --ink: #e2e8ef; --quiet: #9aa6b3;
    --even: #6aaaf5; --odd: #2f5785; --dense: #66778c; --good: #5bcf85; --bad: #ff7f7a; --warn: #e9b44c; }
}
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 24px 16px 48px; max-width: 960px; background: var(--page); color: var(--ink);
  font: 15px/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere; }
h1 { margin: 0 0 12px; font-size: 15px; font-weight: 500; color: var(--quiet); }
h2 { margin: 32px 0 8px; font-size: 17px; }
.verdict { margin: 0 0 24px; padding: 14px 16px; border-left: 5px solid; border-radius: 6px; background: var(--panel);
  font-size: 19px; font-weight: 600; }
.good { color: var(--good); } .bad { color: var(--bad); } .warn { color: var(--warn); }
dl { display: grid; grid-template-columns: minmax(84px, max-content) 1fr; gap: 3px 16px; margin: 0 0 20px; }
dt { grid-column: 1; color: var(--quiet); } dd { grid-column: 2; margin: 0; }
.scroll, pre { overflow-x: auto; margin: 0 0 20px; }
pre { padding: 12px; border-radius: 6px; background: var(--panel); font: 13px/1.5 ui-monospace, monospace; }
table { width: 100%; border-collapse: collapse; overflow-wrap: normal; }
th, td { padding: 5px 10px; border-bottom: 1px solid var(--line); text-align: left; }
th { color: var(--quiet); font-weight: 500; } .number { text-align: right; white-space: nowrap; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(340px, 100%), 1fr)); gap: 0 16px; }
figure { margin: 0 0 16px; padding: 12px 14px; border-radius: 6px; background: var(--panel); }
figcaption { margin-bottom: 8px; font-weight: 600; }
.bars { display: grid; grid-template-columns: max-content minmax(0, 1fr) max-content; gap: 4px 10px;
  align-items: center; font-size: 13px; }
.bars > span { text-align: right; }
svg { display: block; width: 100%; height: 14px; } .drawing svg { height: 20px; }
.timeline svg { height: 160px; border-bottom: 1px solid var(--line); }
.even { --paint: var(--even); } .odd { --paint: var(--odd); } .dense { --paint: var(--dense); } .floor { --paint: var(--bad); }
rect, path { fill: var(--paint); }
.axis, .legend { display: flex; flex-wrap: wrap; margin: 2px 0; font-size: 13px; color: var(--quiet); }
.axis { justify-content: space-between; } .legend { gap: 0 18px; margin: 6px 0; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 6px; background: var(--paint); }
@media (max-width: 560px) {
  body { font-size: 14px; } th, td { padding: 4px 6px; font-size: 13px; }
  td:first-child { min-width: 120px; overflow-wrap: anywhere; }
  dl { display: block; } dt { margin-top: 8px; }
}`;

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
