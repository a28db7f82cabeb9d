import { bytes, count, decimal, percent } from "../../base/human.js";
import type { MetricChange } from "../../results/diff.js";

function amount(metric: string, value: number): string {
  if (metric === "merges.rate") return percent(value);
  if (metric.endsWith("_bytes")) return bytes(value);
  return Number.isInteger(value)
    ? count(value)
    : Math.abs(value) < 1
      ? String(Number(value.toPrecision(3)))
      : decimal(value);
}

/** Values of one metric, side by side. Values that differ never look the same. */
export function amounts(metric: string, values: readonly number[]): string[] {
  const distinct = (texts: readonly unknown[]): number => new Set(texts).size;
  let texts = values.map((value) => amount(metric, value));
  for (let places = 3; distinct(texts) < distinct(values) && places <= 17; places++) {
    texts = values.map((value) =>
      metric === "merges.rate"
        ? `${decimal(value * 100, places)}%`
        : `${decimal(value, places)}${metric.endsWith("_bytes") ? " B" : ""}`,
    );
  }
  return texts;
}

export function changeText({ name, change }: MetricChange): string {
  if (change === 0) return "0";
  const size = Math.abs(change);
  const text = name === "merges.rate" ? `${Number((size * 100).toPrecision(3))} points` : amount(name, size);
  return `${change > 0 ? "+" : "-"}${text}`;
}

export function percentText({ percent: share, change }: MetricChange): string {
  if (change === 0) return "0%";
  if (share === null) return "from 0";
  const size = Math.abs(share);
  return `${change > 0 ? "+" : "-"}${size < 0.05 ? size.toFixed(Math.min(20, 1 - Math.floor(Math.log10(size)))) : decimal(size, 1)}%`;
}
