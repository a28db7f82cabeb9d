import { joined, type Optional, plural } from "../../base/human.js";
import { notesOf } from "../../input/summary.js";
import { compareCosts, costOfRun } from "../cost.js";
import type { Stats } from "../stats.js";
import { concernsOf } from "./concerns.js";
import { fittedText, toleratedText } from "./evidence.js";
import { noteCaveats, systemCaveats } from "./system.js";
import { type Concern, failures, statusOf, type Verdict, verdictOf } from "./verdict.js";

/** As a value of --vary: whatever the trace, the recording or the other options give. */
export const UNCHANGED = "trace";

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

const labelsOf = (variants: readonly Variant[]): string => variants.map(labelOf).join("; ");

const movedBytes = ({ ios }: Stats): number => (ios.transferred_read_bytes ?? 0) + (ios.transferred_write_bytes ?? 0);

const hasConcern = (stats: Stats, reason: string): boolean => concernsOf(stats).some((own) => own.reason === reason);

/** A reason not to recommend a variant, however low its cost. `remaining` are the variants that passed the earlier rules. */
interface Exclusion {
  text: string;
  applies(stats: Stats, remaining: readonly Stats[], all: readonly Stats[]): boolean;
}

const EXCLUSIONS: readonly Exclusion[] = [
  { text: "Findings with", applies: ({ findings }) => findings.length > 0 },
  { text: "The trace disagrees with", applies: (stats) => statusOf(concernsOf(stats)) === "disagrees" },
  {
    // A gap that all variants have, such as a skipped line, favours none of them.
    text: "Incomplete with",
    applies: (stats, _, all) => concernsOf(stats).some(({ reason }) => !all.every((each) => hasConcern(each, reason))),
  },
  {
    // I/O that is not done needs no requests, and so looks cheap.
    text: "More I/Os fail, or fewer bytes are moved, with",
    applies: (stats, remaining) =>
      remaining.some((other) => other.ios.failed < stats.ios.failed || movedBytes(other) > movedBytes(stats)),
  },
];

/** The variants that may be recommended, and a sentence for each rule that excluded others. */
function candidatesAmong(variants: readonly Variant[]): { candidates: readonly Variant[]; exclusions: string[] } {
  const all = variants.map(({ stats }) => stats);
  const exclusions: string[] = [];
  let candidates = variants;
  for (const { text, applies } of EXCLUSIONS) {
    const remaining = candidates.map(({ stats }) => stats);
    const excluded = candidates.filter(({ stats }) => applies(stats, remaining, all));
    if (excluded.length > 0) exclusions.push(`${text} ${labelsOf(excluded)}.`);
    candidates = candidates.filter((variant) => !excluded.includes(variant));
  }
  return { candidates, exclusions };
}

/** The variants that tie for the lowest cost. */
function cheapestOf(variants: readonly Variant[]): Variant[] {
  const [lowest] = variants.map(({ stats }) => costOfRun(stats)).sort(compareCosts);
  return variants.filter(({ stats }) => compareCosts(costOfRun(stats), lowest) === 0);
}

function rankingText(variants: readonly Variant[], winners: readonly Variant[]): string {
  const figuresOf = ({ stats }: Variant): string => {
    const { requests, waits, segments } = costOfRun(stats);
    const waiting = waits > 0 ? `, ${plural(waits, "write that waits", "writes that wait")}` : "";
    return `${plural(requests, "request")}${waiting} and ${plural(segments, "segment")}`;
  };
  if (new Set(variants.map(figuresOf)).size === 1) return `All give ${figuresOf(variants[0])}.`;
  if (winners.length === 0) return "No variant can be recommended.";
  return `Best: ${labelsOf(winners)}, ${winners.length > 1 ? "each " : ""}with ${figuresOf(winners[0])}.`;
}

function failedIosText(variants: readonly Variant[]): Optional {
  const fewest = Math.min(...variants.map(({ stats: { ios } }) => ios.failed + ios.short));
  return fewest > 0 && `Even at best, ${plural(fewest, "I/O")} failed or came up short.`;
}

function batchingText(winners: readonly Variant[]): Optional {
  const ignoresFlushes = ({ settings: { batch = UNCHANGED }, stats: { trace, ios } }: Variant): boolean =>
    batch !== UNCHANGED && Boolean(trace.flushes || ios.fua || ios.preflush);
  return (
    winners.length > 0 &&
    winners.every(ignoresFlushes) &&
    "--vary batch also batches across flushes and FUA writes, which a program cannot; explain does not."
  );
}

/** Each concern once, with the variants that have it unless all do. */
function distinctConcerns(variants: readonly Variant[]): Concern[] {
  const all = variants.flatMap((variant) => concernsOf(variant.stats).map((concern) => ({ concern, variant })));
  return [...new Set(all.map(({ concern }) => concern.reason))].map((reason) => {
    const affected = all.filter(({ concern }) => concern.reason === reason);
    const labels = labelsOf(affected.map(({ variant }) => variant));
    return {
      ...affected[0].concern,
      reason: affected.length === variants.length ? reason : `With ${labels}: ${reason}`,
    };
  });
}

export function compareVerdict(variants: readonly Variant[]): Verdict {
  const { candidates, exclusions } = candidatesAmong(variants);
  const winners = cheapestOf(candidates);
  const findings = variants.flatMap(({ stats }) => stats.findings);
  const concerns = distinctConcerns(variants);
  const status = statusOf(concerns);
  const but = status === "clean" ? "" : `, but ${status === "disagrees" ? "a variant disagrees" : "incomplete"}`;
  return verdictOf(
    [...failures(findings), ...concerns],
    joined([...exclusions, rankingText(variants, winners), findings.length === 0 && `No findings${but}.`], " "),
    [
      ...concerns.map(({ reason }) => reason),
      ...new Set(
        variants.flatMap(({ stats }) => [
          ...noteCaveats(notesOf(stats.trace)),
          ...systemCaveats(stats, [], stats.file_events),
        ]),
      ),
      ...variants.map((variant) => {
        const text = joined([toleratedText(variant.stats), fittedText(variant.stats)], " ");
        return text && `With ${labelOf(variant)}: ${text}`;
      }),
      batchingText(winners),
      failedIosText(winners.length > 0 ? winners : variants),
    ],
  );
}
