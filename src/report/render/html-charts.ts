import type { Drawing, Lane } from "../../analysis/explain/drawing.js";
import type { TimelinePoint } from "../../analysis/replay/timeline.js";
import { bytes, count } from "../../base/human.js";
import type { Chart } from "../document.js";
import { escapeMarkup } from "./markup.js";

/** Shapes are drawn in a box of this size and stretched to fit. Labels are HTML, so they never stretch. */
const UNITS = 1000;

const place = (value: number, most: number): number => Number(((value / Math.max(1, most)) * UNITS).toFixed(2));

function svg(label: string, shapes: string): string {
  return `<svg role="img" aria-label="${escapeMarkup(label)}" viewBox="0 0 ${UNITS} ${UNITS}" preserveAspectRatio="none">${shapes}</svg>`;
}

function rectangle(start: number, end: number, style: string): string {
  return `<rect class="${style}" x="${start}" width="${Number((end - start).toFixed(2))}" height="${UNITS}"/>`;
}

export function chartHtml({ title, bars }: Chart): string {
  const most = Math.max(...bars.map(([, value]) => value));
  const rows = bars.map(([label, value]) => {
    const bar = svg(`${label}: ${count(value)}`, rectangle(0, Math.max(6, place(value, most)), "even"));
    return `<span>${escapeMarkup(label)}</span>${bar}<span>${count(value)}</span>`;
  });
  return `<figure><figcaption>${escapeMarkup(title)}</figcaption><div class="bars">${rows.join("") || "<span>none</span>"}</div></figure>`;
}

export function timelineHtml(points: readonly TimelinePoint[]): string {
  const mostPages = Math.max(...points.map(({ peakPages }) => peakPages));
  const { ios, floorPages } = points[points.length - 1];
  const area = (style: string, pages: (point: TimelinePoint) => number): string => {
    const steps = points.map(
      (point) => `V${(UNITS - place(pages(point), mostPages)).toFixed(1)}H${place(point.ios, ios)}`,
    );
    return `<path class="${style}" d="M0 ${UNITS}${steps.join("")}V${UNITS}Z"/>`;
  };
  const shapes = area("odd", (point) => point.peakPages) + area("floor", (point) => point.floorPages);
  return `<figure class="timeline"><figcaption>Pages held along the trace</figcaption>
<p class="legend"><span><i class="odd"></i>most at once: ${count(mostPages)}</span><span><i class="floor"></i>still held between batches: ${count(floorPages)} at the end</span></p>
${svg("Pages held along the trace", shapes)}<p class="axis"><span>0</span><span>${count(ios)} I/Os</span></p></figure>`;
}

function laneHtml({ name, count: pieces, spans }: Lane, lengthBytes: number): string {
  const dense = spans.length < pieces;
  const shapes = spans.map(([start, end], at) =>
    rectangle(place(start, lengthBytes), place(end, lengthBytes), dense ? "dense" : at % 2 ? "odd" : "even"),
  );
  return `<span>${name}</span>${svg(`${count(pieces)} ${name}`, shapes.join(""))}<span>${count(pieces)}</span>`;
}

export function drawingHtml({ lanes, length_bytes: lengthBytes }: Drawing): string {
  const axis = `<span></span><p class="axis"><span>0</span><span>${bytes(lengthBytes)}</span></p>`;
  const note = lanes.some((lane) => lane.spans.length < lane.count)
    ? '<p class="legend"><span><i class="dense"></i>too many to draw apart</span></p>'
    : "";
  return `<figure class="drawing"><div class="bars">${lanes.map((lane) => laneHtml(lane, lengthBytes)).join("")}${axis}</div>${note}</figure>`;
}
