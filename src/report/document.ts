import type { Drawing } from "../analysis/explain/drawing.js";
import type { TimelinePoint } from "../analysis/replay/timeline.js";
import type { Verdict } from "../results/verdict/verdict.js";

export type Tone = "good" | "bad" | "warn";

export interface Toned {
  text: string;
  tone: Tone;
}

export type Cell = string | Toned;

export type Row = [label: string, value: Cell];

export interface Chart {
  title: string;
  bars: [label: string, value: number][];
}

export type Block =
  | { kind: "heading"; text: string }
  | { kind: "text"; text: string }
  /** A row with no label continues the one above. */
  | { kind: "facts"; rows: Row[] }
  | { kind: "table"; head: string[]; rows: Cell[][]; numeric: number[] }
  | { kind: "charts"; charts: Chart[] }
  | { kind: "code"; lines: string[] }
  | { kind: "drawing"; drawing: Drawing }
  | { kind: "timeline"; points: TimelinePoint[] };

/** What a command has to show. Every string is plain text: each renderer escapes all of them, so no report has to. */
export interface Page {
  title: string;
  blocks: Block[];
}

/** A report before it has a format. The verdict is computed apart from the page. */
export interface Document extends Page {
  verdict: Verdict | null;
}

export function verdictCell({ status, statement, caveats }: Verdict): Toned {
  const tone = status === "findings" ? "bad" : status === "clean" && caveats.length === 0 ? "good" : "warn";
  return { text: [statement, ...caveats].join(" "), tone };
}

export function textOf(cell: Cell): string {
  return typeof cell === "string" ? cell : cell.text;
}

export function toneOf(cell: Cell): Tone | null {
  return typeof cell === "string" ? null : cell.tone;
}

/** Rows under one label. */
export function labelled(label: string, values: readonly Cell[]): Row[] {
  return values.map((value, at) => [at === 0 ? label : "", value]);
}
