import { plural } from "../../base/human.js";
import type { Stats } from "../stats.js";
import { concernsOf } from "./concerns.js";
import { toleratedText } from "./evidence.js";
import { recordingCaveats, systemCaveats } from "./system.js";
import { type Concern, failures, statusOf, type Verdict, verdictOf } from "./verdict.js";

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

/** Each concern once, with the variants that have it unless all do. */
function sharedConcerns(variants: readonly Variant[]): Concern[] {
  const all = variants.flatMap((variant) => concernsOf(variant.stats).map((concern) => ({ concern, variant })));
  return [...new Set(all.map(({ concern }) => concern.reason))].map((reason) => {
    const holders = all.filter(({ concern }) => concern.reason === reason);
    const labels = holders.map(({ variant }) => labelOf(variant)).join("; ");
    return { ...holders[0].concern, reason: holders.length === variants.length ? reason : `With ${labels}: ${reason}` };
  });
}

export function compareVerdict(variants: readonly Variant[]): Verdict {
  const faulty = variants.filter(({ stats }) => stats.findings.length > 0).map(labelOf);
  // The figures of what is not modelled are no reason to choose it.
  const modelled = variants.filter(({ stats }) => stats.config.not_modelled === undefined);
  const ranked = modelled.length > 0 ? modelled : variants;
  const ranks = ranked.map(({ stats: { ios, requests } }) => [
    ios.failed + ios.short,
    requests.total,
    requests.segments,
  ]);
  const [best] = ranks.toSorted((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2]);
  const winners = ranked.filter((_, at) => String(ranks[at]) === String(best)).map(labelOf);
  const figures = `${plural(best[1], "request")} and ${plural(best[2], "segment")}`;
  const ranking =
    winners.length === variants.length ? `All give ${figures}.` : `Best: ${winners.join("; ")}, with ${figures}.`;
  const concerns = sharedConcerns(variants);
  const status = statusOf(concerns);
  const quiet =
    status === "clean"
      ? "No findings."
      : `No findings, but ${status === "disagrees" ? "a variant disagrees" : "incomplete"}.`;
  return verdictOf(
    [...failures(variants.flatMap(({ stats }) => stats.findings)), ...concerns],
    faulty.length > 0 ? `Findings with ${faulty.join("; ")}. ${ranking}` : `${ranking} ${quiet}`,
    [
      ...concerns.map(({ reason }) => reason),
      ...new Set(
        variants.flatMap(({ stats }) => [...recordingCaveats(stats), ...systemCaveats(stats, [], stats.file_events)]),
      ),
      ...variants.map((variant) => {
        const text = toleratedText(variant.stats);
        return text && `With ${labelOf(variant)}: ${text}`;
      }),
      best[0] > 0 && `Even at best, ${plural(best[0], "I/O")} failed or came up short.`,
    ],
  );
}
