import { ERRNO } from "../base/errno.js";
import { MIB } from "../base/units.js";
import { MALFORMED, QUOTED_ROWS } from "../input/intake.js";
import { ERROR_RULES, EXIT_PATHS } from "../model/exits.js";
import { FILE_EVENTS } from "../model/fs/file-system.js";
import { MERGE_REFUSALS } from "../model/queue/request.js";
import { allFindings, type Stats } from "./stats.js";

export type Metrics = ReadonlyMap<string, number>;

const zeroes = (table: object): Record<string, number> => Object.fromEntries(Object.keys(table).map((key) => [key, 0]));

/** Every number in `value`, under its dotted path. */
function flatten(path: string, value: unknown): [string, number][] {
  if (typeof value === "number") return [[path, value]];
  if (typeof value !== "object" || value === null || path === "trace.notes") return [];
  return Object.entries(value).flatMap(([key, inner]) => flatten(path ? `${path}.${key}` : key, inner));
}

const UNSCALED = /^(merges\.rate|ios\.largest_bytes|pages\.peak_held|requests\.(mean_|segments_per))/;
const HISTOGRAM_BIN = /^requests\.(sizes|segment_counts)\.\d+$/;
/** Tables in which a missing key is a count of 0. Any other missing figure is not known. */
const SPARSE = /^(per_\w+\.)?(ios\.error|(splits|merges|requests|file_events|trace\.skipped|findings|baseline)\.)/;

export function bytesAskedFor({ ios }: Stats): number {
  return ios.read_bytes + ios.write_bytes;
}

const ratio = (amount: number, base: number): number => (base === 0 ? 0 : amount / base);

/** The figures that diff and compare show. Causes that did not occur are there as 0. */
export function mainMetricsOf({ ios, trace, bios, splits, merges, requests, pages, findings }: Stats): Metrics {
  const requestBytes = Object.entries(requests.sizes).reduce((sum, [size, times]) => sum + Number(size) * times, 0);
  const rules = Object.fromEntries(Object.entries(ios.error_rules).map(([rule, { count }]) => [rule, count]));
  const figures = flatten("", {
    ios: {
      ...ios,
      ...(ios.writes === 0 && { fua: 0, preflush: 0 }),
      errors: { ...zeroes(ERRNO), ...ios.errors },
      error_rules: { ...zeroes(ERROR_RULES), ...rules },
    },
    trace: { flushes: trace.flushes, discards: trace.discards },
    bios,
    splits: { ...splits, causes: { stack_edge: 0, ...splits.causes } },
    merges: { ...merges, refused: { ...zeroes(MERGE_REFUSALS), ...merges.refused } },
    requests: {
      ...requests,
      mean_bytes: ratio(requestBytes, requests.total),
      segments_per_request: ratio(requests.segments, requests.total),
    },
    pages,
    findings: { total: findings.length },
  });
  // The bytes transferred move with those asked for, and would show each change twice.
  return new Map(figures.filter(([name]) => !isHistogramBin(name) && !name.startsWith("ios.transferred_")));
}

/** Sums, and zeroes for what a rule may name though it did not occur. */
function derivedFigures(stats: Stats): object {
  const { ios, trace, sweep } = stats;
  return {
    ios: { error_rules: Object.fromEntries(Object.keys(ERROR_RULES).map((rule) => [rule, { count: 0 }])) },
    flushes: { total: ios.preflush === undefined ? null : trace.flushes + ios.preflush },
    trace: { skipped: { total: trace.records - trace.replayed, [MALFORMED]: 0, [QUOTED_ROWS]: 0 } },
    findings: { pages: allFindings(stats).reduce((sum, { pages }) => sum + pages, 0) },
    baseline: { hidden: 0 },
    file_events: zeroes(FILE_EVENTS),
    sweep: sweep && { paths_reached: zeroes(EXIT_PATHS), changed_results: { shapes: 0 }, patch_errors: { shapes: 0 } },
  };
}

/** All that --fail-on can name: every number in the stats, those derived from them, and their rates. */
export function metricsOf(stats: Stats): Metrics {
  const totals = [...new Map([...flatten("", derivedFigures(stats)), ...flatten("", stats), ...mainMetricsOf(stats)])];
  const scalable = totals.filter(([name]) => !UNSCALED.test(name) && !isHistogramBin(name));
  const per = (prefix: string, base: number): [string, number][] =>
    scalable.map(([name, value]) => [`${prefix}.${name}`, ratio(value, base)]);
  return new Map([...totals, ...per("per_io", stats.ios.total), ...per("per_mib", bytesAskedFor(stats) / MIB)]);
}

/** undefined if the stats lack the figure. */
export function figureOf(metrics: Metrics, name: string): number | undefined {
  return metrics.get(name) ?? (SPARSE.test(name) ? 0 : undefined);
}

export function isHistogramBin(metric: string): boolean {
  return HISTOGRAM_BIN.test(metric);
}

export function isScaled(metric: string): boolean {
  return metric.startsWith("per_");
}

/** The scaled figures that a diff shows. Any other can still be gated. */
export const SHOWN_SCALED = ["per_io", "per_mib"].flatMap((prefix) =>
  [
    "bios.total",
    "splits.total",
    "merges.total",
    "requests.total",
    "requests.segments",
    "pages.acquired",
    "ios.failed",
  ].map((name) => `${prefix}.${name}`),
);

/** 1 if more is better, -1 if less is, and 0 for a figure that only describes the workload. */
export function directionOf(metric: string): number {
  const name = metric.replace(/^per_\w+\./, "");
  if (/^(merges\.(total|rate)|requests\.mean_bytes)$/.test(name)) return 1;
  const lessIsBetter =
    /^(ios\.(short|failed|error|fua|preflush)|trace\.flushes|flushes\.|bios\.(total|bvecs)|splits\.|merges\.refused|requests\.(total|segments)$|pages\.(leaked|over_|stranded)|findings\.)/;
  return lessIsBetter.test(name) ? -1 : 0;
}
