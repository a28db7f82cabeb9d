import { printable } from "../../base/printable.js";
import { type Block, type Cell, type Document, textOf, toneOf, verdictCell } from "../document.js";
import { chartsText, drawingText } from "./text-art.js";

const MARKS = { good: "✅", bad: "❌", warn: "⚠️" };

/** No markup, link, mention or issue reference survives. An underscore inside a word is no markup, and stays as it is. */
function escaped(text: string): string {
  return printable(text)
    .replace(/[\\`*[\]|#!~$]|(?<![a-z\d])_|_(?![a-z\d])|^[-+](?= )/gi, "\\$&")
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replace(/@|#(?=\d)|:(?=\/\/)|www(?=\.)/gi, "$&&#8203;");
}

function cellText(cell: Cell): string {
  return toneOf(cell) === "bad" ? `**${escaped(textOf(cell))}**` : escaped(textOf(cell));
}

function fenced(lines: readonly string[]): string {
  const body = lines.map(printable).join("\n");
  const fence = "`".repeat((body.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), 3));
  return `${fence}\n${body}\n${fence}`;
}

function blockText(block: Block): string {
  switch (block.kind) {
    case "heading":
      return `### ${escaped(block.text)}`;
    case "text":
      return escaped(block.text);
    case "facts":
      return block.rows
        .map(([label, value]) => (label ? `- **${escaped(label)}:** ${cellText(value)}` : `  - ${cellText(value)}`))
        .join("\n");
    case "table": {
      const rule = block.head.map((_, at) => (block.numeric.includes(at) ? "---:" : "---"));
      return [block.head.map(cellText), rule, ...block.rows.map((row) => row.map(cellText))]
        .map((row) => `| ${row.join(" | ")} |`)
        .join("\n");
    }
    case "charts":
      return fenced(chartsText(block.charts));
    case "code":
      return fenced(block.lines);
    case "drawing":
      return fenced(drawingText(block.drawing));
    case "timeline":
      return "";
  }
}

export function renderMarkdown({ title, verdict, blocks }: Document): string {
  const cell = verdict && verdictCell(verdict);
  const parts = [
    `## ${escaped(title)}`,
    cell && `${MARKS[cell.tone]} **${escaped(cell.text)}**`,
    ...blocks.map(blockText),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}
