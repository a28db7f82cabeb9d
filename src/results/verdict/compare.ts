import { plural } from "../../base/human.js";
import type { Stats } from "../stats.js";
import { failures, type Verdict, verdictOf } from "./verdict.js";

/** One trace under one combination of settings. */
export interface Variant {
  settings: Record<string, string>;
  stats: Stats;
}

export function labelOf({ settings }: Variant): string {
  return Object.entries(settings)
    .map((setting) => setting.join("="))
    .join(" ");
}

export function compareVerdict(variants: readonly Variant[]): Verdict {
  const faulty = variants.filter(({ stats }) => stats.findings.length > 0).map(labelOf);
  const ranks = variants.map(({ stats: { ios, requests } }) => [
    ios.failed + ios.short,
    requests.total,
    requests.segments,
  ]);
  const [best] = ranks.toSorted((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2]);
  const winners = variants.filter((_, at) => String(ranks[at]) === String(best)).map(labelOf);
  const figures = `${plural(best[1], "request")} and ${plural(best[2], "segment")}`;
  const ranking =
    winners.length === variants.length ? `All give ${figures}.` : `Best: ${winners.join("; ")}, with ${figures}.`;
  return verdictOf(
    failures(variants.flatMap(({ stats }) => stats.findings)),
    faulty.length > 0 ? `Findings with ${faulty.join("; ")}. ${ranking}` : `${ranking} No findings.`,
    [best[0] > 0 && `Even at best, ${plural(best[0], "I/O")} failed or came up short.`],
  );
}
