import type { Drawing, Lane } from "../../analysis/explain/drawing.js";
import { bytes, count } from "../../base/human.js";
import type { Chart } from "../document.js";

const BAR_COLUMNS = 16;
const AXIS_COLUMNS = 64;

/** Charts hold only figures and our own words, whose every character is one column wide. */
function widest(texts: readonly string[]): number {
  return texts.reduce((most, text) => Math.max(most, text.length), 0);
}

function chartLines({ title, bars }: Chart): string[] {
  const most = Math.max(...bars.map(([, value]) => value));
  const labelColumns = widest(bars.map(([label]) => label));
  const rows = bars.map(([label, value]) => {
    const bar = "█".repeat(Math.round((value / most) * BAR_COLUMNS)) || "▏";
    return `${label.padStart(labelColumns)} ${bar.padEnd(BAR_COLUMNS)} ${count(value).padStart(count(most).length)}`;
  });
  return [title, ...rows];
}

/** Two charts to a row. */
export function chartsText(charts: readonly Chart[]): string[] {
  const lines: string[] = [];
  for (let at = 0; at < charts.length; at += 2) {
    const [left, right = []] = charts.slice(at, at + 2).map(chartLines);
    if (at > 0) lines.push("");
    for (let row = 0; row < Math.max(left.length, right.length); row++) {
      lines.push(`${(left[row] ?? "").padEnd(widest(left) + 6)}${right[row] ?? ""}`.trimEnd());
    }
  }
  return lines;
}

function laneText({ spans, count: pieces }: Lane, lengthBytes: number): string {
  const cells = Array.from({ length: AXIS_COLUMNS + 1 }, () => " ");
  const column = (atBytes: number): number =>
    Math.min(AXIS_COLUMNS, Math.round((atBytes / lengthBytes) * AXIS_COLUMNS));
  for (const [start, end] of spans) cells.fill(spans.length < pieces ? "|" : "-", column(start), column(end));
  for (const span of spans) for (const edge of span) cells[column(edge)] = "|";
  return cells.join("");
}

export function drawingText({ lanes, length_bytes: lengthBytes }: Drawing): string[] {
  const countColumns = widest(lanes.map((lane) => count(lane.count)));
  const rows = lanes.map((lane) =>
    `${lane.name.padEnd(9)}${count(lane.count).padStart(countColumns)} ${laneText(lane, lengthBytes)}`.trimEnd(),
  );
  return [...rows, `${" ".repeat(10 + countColumns)}0${bytes(lengthBytes).padStart(AXIS_COLUMNS)}`];
}
