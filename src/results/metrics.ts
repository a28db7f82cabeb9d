import { ERRNO } from "../base/errno.js";
import { MIB } from "../base/units.js";
import { ERROR_RULES } from "../model/exits.js";
import { MERGE_REFUSALS } from "../model/queue/request.js";
import type { Stats } from "./stats.js";

const zeroes = (table: object): Record<string, number> => Object.fromEntries(Object.keys(table).map((key) => [key, 0]));

/** Every number in `value`, under its dotted path. */
function flatten(path: string, value: unknown): [string, number][] {
  if (typeof value === "number") return [[path, value]];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => flatten(path ? `${path}.${key}` : key, inner));
}

const UNSCALED = /^(merges\.rate|ios\.largest_bytes|pages\.peak_held|requests\.(mean_|segments_per))/;
const HISTOGRAM_BIN = /^requests\.(sizes|segment_counts)\.\d+$/;

export function bytesAskedFor({ ios }: Stats): number {
  return ios.read_bytes + ios.write_bytes;
}

/** The figures that diff and compare show and that --fail-on can name. Causes that did not occur are there as 0. */
export function metricsOf(stats: Stats): Map<string, number> {
  const { ios, bios, splits, merges, requests, pages, findings } = stats;
  const ratio = (amount: number, base: number): number => (base === 0 ? 0 : amount / base);
  const requestBytes = Object.entries(requests.sizes).reduce((sum, [size, times]) => sum + Number(size) * times, 0);
  const rules = Object.fromEntries(Object.entries(ios.error_rules).map(([rule, { count }]) => [rule, count]));
  const totals = flatten("", {
    ios: { ...ios, errors: { ...zeroes(ERRNO), ...ios.errors }, error_rules: { ...zeroes(ERROR_RULES), ...rules } },
    bios,
    splits,
    merges: { ...merges, refused: { ...zeroes(MERGE_REFUSALS), ...merges.refused } },
    requests: {
      ...requests,
      mean_bytes: ratio(requestBytes, requests.total),
      segments_per_request: ratio(requests.segments, requests.total),
    },
    pages,
    findings: { total: findings.length },
  });
  const scalable = totals.filter(([name]) => !UNSCALED.test(name) && !isHistogramBin(name));
  const per = (prefix: string, base: number): [string, number][] =>
    scalable.map(([name, value]) => [`${prefix}.${name}`, ratio(value, base)]);
  return new Map([...totals, ...per("per_io", ios.total), ...per("per_mib", bytesAskedFor(stats) / MIB)]);
}

export function isHistogramBin(metric: string): boolean {
  return HISTOGRAM_BIN.test(metric);
}

export function isScaled(metric: string): boolean {
  return metric.startsWith("per_");
}

/** The scaled figures that are worth a row. Any other can still be gated. */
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
    /^(ios\.(short|failed|error)|bios\.(total|bvecs)|splits\.|merges\.refused|requests\.(total|segments)$|pages\.(leaked|over_|stranded)|findings\.)/;
  return lessIsBetter.test(name) ? -1 : 0;
}
