import { bytes, count, joined, meaningOf, type Optional, percent, plural, present } from "../base/human.js";
import { ERROR_RULES } from "../model/exits.js";
import type { FindingChanges } from "./finding-changes.js";
import { hasGeneratedWorkloads, type Stats } from "./stats.js";
import { findingTitle, growthText, placeText } from "./wording.js";

// What got worse from base to head, and why: one sentence for each change, however many figures it moves.

const MIN_DROP_SHARE = 0.05;

type Counts = Readonly<Record<string, number>>;

function riseText(what: string, base: number, head: number, why: string, format = count): Optional {
  const share = base > 0 ? ` (+${percent((head - base) / base)})` : "";
  return head > base && `${what} rose from ${format(base)} to ${format(head)}${share}${why && `: ${why}`}.`;
}

/** The keys whose count rose, the largest rise first. */
function risenKeys(base: Counts, head: Counts): string[] {
  const rise = (key: string): number => head[key] - (base[key] ?? 0);
  return Object.keys(head)
    .filter((key) => rise(key) > 0)
    .sort((a, b) => rise(b) - rise(a));
}

/** Requests are bios and splits, less merges. */
function requestsText(base: Stats, head: Stats): Optional {
  const more = (amountOf: (stats: Stats) => number): number => amountOf(head) - amountOf(base);
  const [ios, bios, splits, merges] = (["ios", "bios", "splits", "merges"] as const).map((key) =>
    more((stats) => stats[key].total),
  );
  const refusals = risenKeys(base.merges.refused, head.merges.refused).join(", ");
  const unplugged = more(({ requests }) => requests.unplugged);
  const unmerged = joined([
    refusals && `refused for ${refusals}`,
    unplugged > 0 && `${count(unplugged)} more had no plug`,
  ]);
  const parts: [number, string][] = [
    [bios, `${plural(bios, "more bio")}${ios > 0 ? `, from ${plural(ios, "more I/O")}` : ""}`],
    [splits, `${plural(splits, "more split")} (by ${risenKeys(base.splits.causes, head.splits.causes).join(", ")})`],
    [-merges, `${plural(-merges, "fewer merge")}${unmerged && ` (${unmerged})`}`],
  ];
  const causes = parts.filter(([requests]) => requests > 0).sort(([a], [b]) => b - a);
  return riseText("Requests", base.requests.total, head.requests.total, causes.map(([, text]) => text).join("; "));
}

const DIRECTIONS = [
  { verb: "read", noun: "read", calls: "reads", size: "read_bytes" },
  { verb: "written", noun: "write", calls: "writes", size: "write_bytes" },
] as const;

function bytesTexts({ ios: base }: Stats, { ios: head }: Stats): Optional[] {
  return DIRECTIONS.map(({ verb, noun, calls, size }) => {
    const sizeText = (ios: Stats["ios"]): string =>
      ios[calls] === 0 ? "none" : `${plural(ios[calls], noun)} of ${bytes(ios[size] / ios[calls])}`;
    return riseText(
      `Bytes ${verb}`,
      base[size],
      head[size],
      `${sizeText(head)} on average, from ${sizeText(base)}`,
      bytes,
    );
  });
}

function durabilityTexts(base: Stats, head: Stats): Optional[] {
  const known = (key: "fua" | "preflush"): [number, number] => {
    const [before, after] = [base.ios[key], head.ios[key]];
    return before === undefined || after === undefined ? [0, 0] : [before, after];
  };
  const [preflushesBefore, preflushes] = known("preflush");
  const flushes = head.trace.flushes + preflushes;
  const { writes } = head.ios;
  const perWrites = writes > 0 ? `${count(flushes)} for ${plural(writes, "write")}` : "";
  return [
    riseText("Flushes", base.trace.flushes + preflushesBefore, flushes, perWrites),
    riseText("FUA writes", ...known("fua"), "each waits for the medium, and never merges"),
  ];
}

/** As many I/Os may fail as before, but larger ones, or writes in place of reads. */
function missedBytesText(base: Stats["ios"], head: Stats["ios"]): Optional {
  const texts = DIRECTIONS.map(({ verb, size }) => {
    const [before, after] = [base, head].map((ios) => ios[size] - (ios[`transferred_${size}`] ?? Number.NaN));
    return (
      after * Math.max(1, base[size]) > before * head[size] &&
      `More of the bytes asked for are not ${verb}: ${bytes(after)} of ${bytes(head[size])}, from ${bytes(before)} of ${bytes(base[size])}.`
    );
  });
  return joined(texts, " ");
}

/** A sentence if a larger share of the I/Os failed or came up short. */
export function moreFailuresText({ ios: base }: Stats, { ios: head, trace }: Stats): Optional {
  const hasRisen = (amountOf: (ios: Stats["ios"]) => number): boolean =>
    amountOf(head) * Math.max(1, base.total) > amountOf(base) * head.total;
  const shares = (key: "failed" | "short"): string =>
    `${count(head[key])} of ${plural(head.total, "I/O")}, from ${count(base[key])} of ${count(base.total)}`;
  if (!hasRisen(({ failed }) => failed))
    return hasRisen(({ failed, short }) => failed + short)
      ? `More I/Os come up short: ${shares("short")}.`
      : missedBytesText(base, head);
  const countsOf = ({ error_rules }: Stats["ios"]): Counts =>
    Object.fromEntries(Object.entries(error_rules).map(([rule, tally]) => [rule, tally.count]));
  const [rule] = risenKeys(countsOf(base), countsOf(head));
  const place = rule && !hasGeneratedWorkloads({ trace }) ? ` (first at ${placeText(head.error_rules[rule], [])})` : "";
  const why = rule ? `: ${meaningOf(ERROR_RULES, rule)}${place}` : "";
  return `More I/Os fail (${Object.keys(head.errors).join(", ")}): ${shares("failed")}${why}.`;
}

/** For reads and for writes: a sentence if the bytes fell by more than half. */
export function lostBytesTexts({ ios: base }: Stats, { ios: head }: Stats): Optional[] {
  return DIRECTIONS.map(
    ({ verb, size }) =>
      head[size] * 2 < base[size] &&
      `Most of the bytes ${verb} are gone, as when a program loses O_DIRECT: ${bytes(head[size])}, from ${bytes(base[size])}.`,
  );
}

/** For a drop in bytes between MIN_DROP_SHARE and half. That may be an improvement, or I/O that is no longer direct. */
export function fewerBytesTexts({ ios: base }: Stats, { ios: head }: Stats): Optional[] {
  return DIRECTIONS.map(
    ({ verb, size }) =>
      head[size] * 2 >= base[size] &&
      head[size] < base[size] * (1 - MIN_DROP_SHARE) &&
      `Fewer bytes are ${verb} directly: ${bytes(head[size])}, from ${bytes(base[size])}.`,
  );
}

/** The most serious first. */
export function whatGotWorse(base: Stats, head: Stats, findings: FindingChanges): string[] {
  return present([
    ...findings.new.map((finding) => `A new finding: ${findingTitle(finding)}.`),
    ...findings.unchanged.map(growthText),
    moreFailuresText(base, head),
    ...lostBytesTexts(base, head),
    requestsText(base, head),
    ...bytesTexts(base, head),
    ...durabilityTexts(base, head),
  ]);
}
