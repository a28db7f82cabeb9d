import { joined, plural } from "../../base/human.js";
import type { Diff, MetricChange } from "../../results/diff.js";
import type { GateResult } from "../../results/gate.js";
import { isScaled } from "../../results/metrics.js";
import { type Finding, hasGeneratedWorkloads } from "../../results/stats.js";
import { findingTitle } from "../../results/wording.js";
import { type Block, type Cell, labelled, type Page } from "../document.js";
import { configRows, isBatchingAssumed } from "./assumptions.js";
import { bootRows } from "./boot.js";
import { amounts, changeText, percentText } from "./figures.js";
import { damageText, findingBlocks } from "./findings.js";
import { pairedCharts, pictureBlocks, type ReportedRun, titleOf } from "./summary.js";

export interface ReportedDiff {
  diff: Diff;
  base: ReportedRun;
  head: ReportedRun;
  names: string[];
  /** Whether the page has room for pictures. */
  illustrated: boolean;
}

/** A list of bad sectors can be very long. */
const MAX_SETTING_CHARACTERS = 80;

const VERDICT_CELLS: Record<MetricChange["verdict"], Cell> = {
  better: { text: "better", tone: "good" },
  worse: { text: "worse", tone: "bad" },
  changed: "",
  unchanged: "",
};

export function gateText({ metric, base, head, base_unknown }: GateResult): string {
  const [before, after] = amounts(metric, [base, head]);
  return base_unknown || base === head ? `${metric} is ${after}` : `${metric} went from ${before} to ${after}`;
}

function settingBlocks({ diff, base: { stats: base }, head: { stats: head } }: ReportedDiff): Block[] {
  const heads = configRows(head.config).map(String);
  const shared = [...bootRows(base, "Base"), ...bootRows(head, "Head")];
  if (base.boot && hasGeneratedWorkloads(base))
    shared.push(["Workloads", `those of leaks --boot, from seed ${base.config.seed}`]);
  else {
    shared.push(...configRows(base.config).filter((row) => heads.includes(String(row))));
    if (base.trace.format === head.trace.format && base.trace.batching === head.trace.batching)
      shared.push([
        "Trace",
        joined([base.trace.format, isBatchingAssumed(base.trace) && `batches: ${base.trace.batching}`], "; "),
      ]);
  }
  const rows = diff.settings.different.map(({ name, ...values }): Cell[] => [
    { text: name, tone: "warn" },
    ...[values.base, values.head].map((text) =>
      text.length > MAX_SETTING_CHARACTERS ? `${text.slice(0, MAX_SETTING_CHARACTERS)}...` : text,
    ),
  ]);
  return [
    { kind: "facts", rows: shared },
    ...(rows.length > 0
      ? [{ kind: "table", head: ["Settings that differ", "Base", "Head"], rows, numeric: [] } satisfies Block]
      : []),
  ];
}

function metricBlocks(title: string, metrics: readonly MetricChange[]): Block[] {
  const rows = metrics
    .filter(({ change }) => change !== 0)
    .map((metric) => [
      metric.name,
      ...amounts(metric.name, [metric.base, metric.head]),
      changeText(metric),
      percentText(metric),
      VERDICT_CELLS[metric.verdict],
    ]);
  return rows.length > 0
    ? [{ kind: "table", head: [title, "Base", "Head", "Change", "Percent", ""], rows, numeric: [1, 2, 3, 4] }]
    : [];
}

function findingTable({ findings }: Diff): Block[] {
  const rowsOf = (status: Cell, list: readonly Finding[] = []): Cell[][] =>
    list.map((finding) => [status, findingTitle(finding), damageText(finding)]);
  const grown = findings.unchanged.filter(({ grew_from }) => grew_from);
  const rows = [
    ...rowsOf({ text: "new", tone: "bad" }, findings.new),
    ...rowsOf({ text: "grew", tone: "bad" }, grown),
    ...rowsOf({ text: "not checked", tone: "warn" }, findings.unchecked),
    ...rowsOf({ text: "not seen", tone: "warn" }, findings.not_seen),
    ...rowsOf({ text: "fixed", tone: "good" }, findings.fixed),
    ...rowsOf(
      "unchanged",
      findings.unchanged.filter((finding) => !grown.includes(finding)),
    ),
  ];
  return rows.length > 0 ? [{ kind: "table", head: ["Status", "Finding", "Extent"], rows, numeric: [] }] : [];
}

export function diffPage(report: ReportedDiff): Page {
  const { diff, base, head } = report;
  const { worse = [] } = diff;
  const unchanged = diff.metrics.filter(({ change }) => change === 0).length;
  const gateRows = diff.gates.map((gate): Cell[] => [
    gate.rule,
    gate.failed ? { text: "failed", tone: "bad" } : { text: "held", tone: "good" },
    gateText(gate),
  ]);
  const [[, timeline], worst] = pictureBlocks(head);
  const blocks: (Block | false)[] = [
    worse.length > 0 && { kind: "facts", rows: labelled("Worse", worse) },
    gateRows.length > 0 && { kind: "table", head: ["Limit", "Result", ""], rows: gateRows, numeric: [] },
    ...settingBlocks(report),
    ...metricBlocks(
      "Metric",
      diff.metrics.filter(({ name }) => !isScaled(name)),
    ),
    !diff.same_amount_of_io && {
      kind: "text",
      text: "The two did different amounts of I/O. To gate on a rate, put per_io. or per_mib. before its metric.",
    },
    ...metricBlocks(
      "Rate",
      diff.metrics.filter(({ name }) => isScaled(name)),
    ),
    { kind: "text", text: `${plural(unchanged, "unchanged metric")} not shown.` },
    report.illustrated && { kind: "charts", charts: pairedCharts([base.stats, head.stats], ["base", "head"]) },
    ...findingTable(diff),
    ...findingBlocks(diff.findings.new, head.fileNames),
    ...(head.worstIos ? [{ kind: "heading", text: "The head's replay" } as const, timeline, ...worst] : []),
  ];
  return {
    title: titleOf("diff", report.names),
    blocks: blocks.filter((block) => block !== false),
  };
}
