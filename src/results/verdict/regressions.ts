import { bytes, count, plural } from "../../base/human.js";
import { allFindings, findingKey, hasGrown, type Stats } from "../stats.js";
import { findingTitle } from "../wording.js";
import { concernsAmong, concernsOf, growthText } from "./concerns.js";
import type { Concern } from "./verdict.js";

/** What keeps one side from being clean, but for its findings. */
function concernsOfSide(side: string, stats: Stats): Concern[] {
  const own = concernsOf(stats).filter(({ state }) => state !== "worse");
  // A later release may have had reasons that this one cannot work out from the figures.
  const saved = stats.verdict === "disagrees" ? "disagreed" : stats.verdict === "incomplete" ? "unfinished" : null;
  if (saved && !own.some(({ state }) => state === saved))
    own.push({ subject: "clean", state: saved, reason: stats.verdict_reasons?.join(" ") ?? `It is ${stats.verdict}.` });
  return own.map(({ subject, state, reason }) => ({
    subject: `${side}: ${subject}`,
    state,
    reason: `${side}: ${reason}`,
  }));
}

function troubleText({ ios: base }: Stats, { ios: head }: Stats): string | false {
  const hasRisen = (amountOf: (ios: Stats["ios"]) => number): boolean =>
    amountOf(head) * Math.max(1, base.total) > amountOf(base) * head.total;
  const shares = (key: "failed" | "short"): string =>
    `${count(head[key])} of ${plural(head.total, "I/O")}, from ${count(base[key])} of ${count(base.total)}`;
  if (hasRisen(({ failed }) => failed))
    return `More fail (${Object.keys(head.errors).join(", ")}): ${shares("failed")}.`;
  return hasRisen(({ failed, short }) => failed + short) && `More come up short: ${shares("short")}.`;
}

function lossText(verb: string, baseBytes: number, headBytes: number): string | false {
  return (
    headBytes * 2 < baseBytes && `Most of the bytes ${verb} are gone: ${bytes(headBytes)}, from ${bytes(baseBytes)}.`
  );
}

/** All that `diff --strict` fails on beyond a plain diff. */
export function regressionsOf(base: Stats, head: Stats, allowNewFindings: boolean): Concern[] {
  const known = new Map(allFindings(base).map((finding) => [findingKey(finding), finding]));
  const findings = allFindings(head).map((finding): [string, string | false] => {
    const before = known.get(findingKey(finding));
    const title = findingTitle(finding);
    if (before) return [`${title} has not grown`, hasGrown(finding, before) && growthText(finding, before)];
    const isHidden = !allowNewFindings && !head.findings.includes(finding);
    return [
      `${title} is not new`,
      isHidden && `The head's baseline hid a finding that the base does not have: ${title}.`,
    ];
  });
  return [
    ...concernsAmong("worse", [
      ["no larger share of I/Os fails or is short", troubleText(base, head)],
      ["the reads are still there", lossText("read", base.ios.read_bytes, head.ios.read_bytes)],
      ["the writes are still there", lossText("written", base.ios.write_bytes, head.ios.write_bytes)],
      ...findings,
    ]),
    ...concernsOfSide("Base", base),
    ...concernsOfSide("Head", head),
    ...concernsAmong("unfinished", [
      [
        "the head was swept too",
        base.sweep && !head.sweep && "The base was swept and the head was not, so its error paths are unchecked.",
      ],
    ]),
  ];
}
