import type { Comparison } from "../../analysis/what-if/compare.js";
import { joined } from "../../base/human.js";
import { directionOf, mainMetricsOf } from "../../results/metrics.js";
import { labelOf } from "../../results/verdict/compare.js";
import { findingTitle } from "../../results/wording.js";
import type { Block, Cell, Page, Row } from "../document.js";
import { configRows, differenceLines, evidenceText, traceRows } from "./assumptions.js";
import { amounts } from "./figures.js";
import { pairedCharts, titleOf } from "./summary.js";

/** Shown even when they are the same throughout. */
const ALWAYS_SHOWN = [
  "ios.total",
  "bios.total",
  "splits.total",
  "merges.total",
  "requests.total",
  "requests.segments",
  "findings.total",
];

function metricRow(name: string, values: readonly number[]): Cell[] {
  const toned = (text: string, at: number): Cell => {
    const gain = Math.sign(values[at] - values[0]) * directionOf(name);
    return gain === 0 ? text : { text, tone: gain > 0 ? "good" : "bad" };
  };
  return [name, ...amounts(name, values).map(toned)];
}

/** Each row with the label that it stands under. */
function withLabels(rows: readonly Row[]): Row[] {
  let latest = "";
  return rows.map(([label, value]) => {
    latest = label || latest;
    return [latest, value];
  });
}

/** What all the variants share. What is checked against a real kernel is said even where they differ in it. */
function settingRows(variants: Comparison["variants"]): Row[] {
  const configs = variants.map(({ stats }) => withLabels(configRows(stats.config)));
  const shared = configs[0].filter((row) => configs.every((other) => other.map(String).includes(String(row))));
  const evidences = variants.map(({ stats: { config } }) => ({
    kernel: config.kernel,
    text: [evidenceText(config), ...differenceLines(config)].join(", "),
  }));
  const versions = [...new Set(evidences.map(({ text }) => text))].map((text) => {
    const kernels = new Set(evidences.filter((each) => each.text === text).map(({ kernel }) => kernel));
    return `${[...kernels].join(", ")}: ${text}`;
  });
  if ("kernel" in variants[0].settings || versions.length > 1) shared.unshift(["Kernels", joined(versions, "; ")]);
  return shared.map(([label, value], at) => [label === shared[at - 1]?.[0] ? "" : label, value]);
}

export function comparePage(comparison: Comparison, fileNames: readonly string[], withCharts: boolean): Page {
  const { variants } = comparison;
  const labels = variants.map(labelOf);
  const metrics = variants.map(({ stats }) => mainMetricsOf(stats));
  const rows = [...metrics[0].keys()]
    .map((name) => ({ name, values: metrics.map((each) => each.get(name) ?? 0) }))
    .filter(({ name, values }) => ALWAYS_SHOWN.includes(name) || new Set(values).size > 1)
    .map(({ name, values }) => metricRow(name, values));
  const findings = variants.flatMap(({ stats }, at) =>
    stats.findings.map((finding): Cell[] => [labels[at], { text: findingTitle(finding), tone: "bad" }]),
  );
  const head = [
    Object.keys(variants[0].settings).join(" "),
    ...variants.map(({ settings }) => Object.values(settings).join(" ")),
  ];
  const blocks: (Block | false)[] = [
    { kind: "facts", rows: [...settingRows(variants), ...traceRows(variants[0].stats)] },
    { kind: "table", head, rows, numeric: variants.map((_, at) => at + 1) },
    findings.length > 0 && { kind: "table", head: ["With", "Finding"], rows: findings, numeric: [] },
    withCharts && {
      kind: "charts",
      charts: pairedCharts(
        variants.map(({ stats }) => stats),
        labels,
      ),
    },
  ];
  return {
    title: titleOf("compare", fileNames),
    blocks: blocks.filter((block) => block !== false),
  };
}
