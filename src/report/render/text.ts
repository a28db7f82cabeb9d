import { printable } from "../../base/printable.js";
import { type Block, type Cell, type Document, type Tone, textOf, verdictCell } from "../document.js";
import { chartsText, drawingText } from "./text-art.js";

const LINE_COLUMNS = 100;

export type Paint = (style: Tone | "bold", text: string) => string;

const plain = (cell: Cell): string => printable(textOf(cell));

/** How many columns of a terminal a text takes. */
type Width = (text: string) => number;

/** Printable ASCII and the few signs that reports add to it, each one column wide. */
const NARROW = /^[ -~→≤µ]*$/;

/** A width function that is right for any part of `text`. string-width loads Unicode tables, so only text that needs it waits. */
async function widthFor(text: string): Promise<Width> {
  return NARROW.test(text) ? ({ length }) => length : (await import("string-width")).default;
}

function wrap(text: string, columns: number, width: Width): string[] {
  const lines = [""];
  // A size stays with its unit.
  for (const word of text.split(/ (?!(?:[KMGTP]i)?B\b)/)) {
    const line = lines[lines.length - 1];
    if (line !== "" && width(line) + width(word) >= columns) lines.push(word);
    else lines[lines.length - 1] = line === "" ? word : `${line} ${word}`;
  }
  return lines;
}

function blockLines(block: Block, paint: Paint, width: Width): string[] {
  const widest = (texts: readonly string[]): number => texts.reduce((most, text) => Math.max(most, width(text)), 0);
  const padding = (text: string, columns: number): string => " ".repeat(columns - width(text));
  const toned = (cell: Cell, text: string): string => (typeof cell === "string" ? text : paint(cell.tone, text));
  switch (block.kind) {
    case "heading":
      return [paint("bold", plain(block.text))];
    case "text":
      return wrap(plain(block.text), LINE_COLUMNS, width);
    case "facts": {
      const columns = Math.max(8, widest(block.rows.map(([label]) => plain(label)))) + 2;
      return block.rows.flatMap(([label, value]) =>
        wrap(plain(value), Math.max(40, LINE_COLUMNS - columns), width).map(
          (line, at) =>
            paint("bold", at === 0 ? plain(label) + padding(plain(label), columns) : padding("", columns)) +
            toned(value, line),
        ),
      );
    }
    case "table": {
      const rows = [block.head, ...block.rows];
      const columns = block.head.map((_, at) => widest(rows.map((row) => plain(row[at]))));
      const cellText = (cell: Cell, at: number): string => {
        const text = plain(cell);
        const blanks = padding(text, columns[at]);
        return toned(cell, block.numeric.includes(at) ? blanks + text : text + blanks);
      };
      return rows
        .map((row) => row.map(cellText).join("  ").trimEnd())
        .map((line, at) => (at === 0 ? paint("bold", line) : line));
    }
    case "charts":
      return chartsText(block.charts).map(printable);
    case "code":
      return block.lines.map((line) => `  ${printable(line)}`);
    case "drawing":
      return drawingText(block.drawing);
    case "timeline":
      return [];
  }
}

/** For a terminal, where the verdict goes last, next to the prompt. */
export async function renderText(
  { verdict, blocks }: Document,
  paint: Paint = (_style, text) => text,
): Promise<string> {
  let text = "";
  const last: Block[] = verdict ? [{ kind: "facts", rows: [["Verdict", verdictCell(verdict)]] }] : [];
  const all = [...blocks, ...last];
  const width = await widthFor(JSON.stringify(all));
  for (const block of all) {
    const lines = blockLines(block, paint, width);
    if (lines.length > 0) text += `${lines.join("\n")}\n${block.kind === "heading" ? "" : "\n"}`;
  }
  return text.slice(0, -1);
}
