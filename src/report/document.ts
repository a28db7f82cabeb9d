import type { Drawing } from "../explain/drawing.js";
import type { TimelinePoint } from "../replay/timeline.js";

export type Tone = "good" | "bad" | "warn";

export interface Verdict {
  text: string;
  tone: Tone;
}

export type Cell = string | Verdict;

export interface Chart {
  title: string;
  bars: [label: string, value: number][];
}

export type Block =
  | { kind: "heading"; text: string }
  | { kind: "text"; text: string }
  /** A row with no label goes on from the one above. */
  | { kind: "facts"; rows: [label: string, value: Cell][] }
  | { kind: "table"; head: string[]; rows: Cell[][]; numeric: number[] }
  | { kind: "charts"; charts: Chart[] }
  | { kind: "code"; lines: string[] }
  | { kind: "drawing"; drawing: Drawing }
  | { kind: "timeline"; points: TimelinePoint[] };

/** A report before it has a format. Every string is plain text: each renderer escapes all of them, so no report has to. */
export interface Document {
  title: string;
  verdict: Verdict | null;
  blocks: Block[];
}

export function textOf(cell: Cell): string {
  return typeof cell === "string" ? cell : cell.text;
}

export function toneOf(cell: Cell): Tone | null {
  return typeof cell === "string" ? null : cell.tone;
}

/** Rows under one label. */
export function labelled(label: string, values: readonly Cell[]): [string, Cell][] {
  return values.map((value, at) => [at === 0 ? label : "", value]);
}
