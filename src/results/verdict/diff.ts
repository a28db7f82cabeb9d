import { count, joined, type Optional, plural } from "../../base/human.js";
import { notesOf } from "../../input/summary.js";
import type { Diff } from "../diff.js";
import type { FindingChanges } from "../finding-changes.js";
import type { UnknownGate } from "../gate.js";
import { areOtherSamples, OTHER_SAMPLE_TEXT } from "../known-findings.js";
import type { SettingChange } from "../settings.js";
import { type Finding, hasGeneratedWorkloads, type Stats } from "../stats.js";
import { findingTitle } from "../wording.js";
import { fewerBytesTexts, lostBytesTexts, moreFailuresText } from "../worse.js";
import { bootCaveats } from "./boot.js";
import { concernsAmong, concernsOf, growthConcerns } from "./concerns.js";
import { fittedText } from "./evidence.js";
import { headCaveat, noteCaveats, systemCaveats } from "./system.js";
import {
  type Check,
  type Concern,
  type Conclusion,
  fails,
  failures,
  statusOf,
  type Verdict,
  verdictOf,
} from "./verdict.js";

/** A diff before it is judged. */
export type DiffFigures = Omit<Diff, "format" | "version" | "passed" | keyof Conclusion>;

/** The two runs of a diff, and how they differ. */
interface Sides {
  base: Stats;
  head: Stats;
  findings: Required<FindingChanges>;
  different: readonly SettingChange[];
  unknownGates: readonly UnknownGate[];
}

/** What keeps one side from being clean, other than its findings. */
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

/** All that `diff --strict` fails on beyond a plain diff. `hidden` are the new findings that the head's baseline hid. */
function regressionsOf({ base, head, findings, unknownGates }: Sides, hidden: readonly Finding[]): Concern[] {
  const [reads, writes] = lostBytesTexts(base, head);
  return [
    ...concernsAmong("worse", [
      ["no larger share of I/Os fails or is short", moreFailuresText(base, head)],
      ["the reads are still there", reads],
      ["the writes are still there", writes],
      ...hidden
        .map(findingTitle)
        .map((title): [string, string] => [
          `${title} is not new`,
          `The head's baseline hid a finding that the base does not have: ${title}.`,
        ]),
    ]),
    ...growthConcerns(findings.unchanged),
    ...concernsOfSide("Base", base),
    ...concernsOfSide("Head", head),
    ...concernsAmong("unfinished", [
      ["the head was swept too", narrowerSweepText(base, head)],
      ["the head was booted too", base.boot && !head.boot && "The base is a booted kernel, and the head only a model."],
      ...findings.unchecked.map((finding): [string, string] => [
        `${findingTitle(finding)} was looked for`,
        `Not checked, since ${finding.why}: ${findingTitle(finding)}.`,
      ]),
      ...unknownGates.map(({ rule, metric, lacking }): [string, Optional] => [
        rule,
        lacking !== "both sides" && `${rule} cannot be judged: ${lacking} was saved without ${metric}. Save it again.`,
      ]),
    ]),
  ];
}

function narrowerSweepText({ sweep: base }: Stats, { sweep: head }: Stats): Optional {
  if (!head) return base && "The base was swept and the head was not, so its error paths are unchecked.";
  return base?.space && !head.space && "The base was swept with no trace, and the head only with a trace.";
}

/** Remarks that do not fail a diff, but must be shown. */
function diffCaveats({ base, head, findings, different, unknownGates }: Sides): Optional[] {
  const { total, failed, short } = head.ios;
  const uncounted = unknownGates.filter(({ lacking }) => lacking === "both sides").map(({ metric }) => metric);
  const settings = different.map(({ name }) => name).filter((name) => !/^(boot|sweep|trace\.batching)$/.test(name));
  return [
    ...findings.not_seen.map(
      (finding) => `Gone, but not shown to be fixed, since ${finding.why}: ${findingTitle(finding)}.`,
    ),
    uncounted.length > 0 && `Not compared, since both sides were saved without them: ${uncounted.join(", ")}.`,
    failed + short > 0 &&
      !hasGeneratedWorkloads(head) &&
      !moreFailuresText(base, head) &&
      `In the head, ${count(failed + short)} of ${plural(total, "I/O")} failed or came up short, no larger a share than in the base.`,
    ...fewerBytesTexts(base, head),
    fittedText(head),
    findings.unchanged.length > 0 && areOtherSamples(base, head) && OTHER_SAMPLE_TEXT,
    ...noteCaveats(notesOf(head.trace)),
    ...bootCaveats(head),
    ...systemCaveats(head, [], head.file_events),
    headCaveat(base, head),
    settings.length > 0 && `The sides differ in ${settings.join(", ")}.`,
  ];
}

function diffChecks({ gates, findings, new_findings_fail }: DiffFigures, failing: readonly Finding[]): Check[] {
  const allowed = findings.new.map((subject): Check => ({ subject, state: "accepted", reason: "new, but allowed" }));
  const none: Check[] = findings.new.length === 0 ? [{ subject: "no new findings", state: "passed" }] : [];
  return [
    ...none,
    ...(new_findings_fail ? failures(failing) : allowed),
    ...gates.map((gate): Check => ({ subject: gate, state: gate.failed ? "failed" : "passed" })),
  ];
}

/** `strictFlag` is the option that makes every verdict but `clean` fail, if one was given. */
export function diffVerdict(diff: DiffFigures, sides: Sides, strictFlag: string | null): Verdict {
  const { gates, findings, new_findings_fail, worse = [] } = diff;
  const unallowed = new_findings_fail ? findings.new : [];
  // A new finding that the head's own baseline accepts is left to --strict.
  const failing = unallowed.filter((finding) => sides.head.findings.includes(finding));
  const hidden = unallowed.filter((finding) => !failing.includes(finding));
  const checks = diffChecks(diff, failing);
  const concerns = regressionsOf(sides, hidden);
  const newFindingsText = findings.new.length > 0 && plural(findings.new.length, "new finding");
  const held = joined([
    gates.length > 0 && `${plural(gates.length, "limit")} held`,
    !newFindingsText && "no new findings",
  ]);
  const status = statusOf(concerns);
  const word = status === "findings" ? "worse" : status;
  let outcome = `Passed: ${held || "no limit was set"}.`;
  if (fails({ checks }))
    outcome = `Failed: ${joined([failing.length > 0 && plural(failing.length, "new finding"), ...gates.map((gate) => gate.failed && gate.rule)])}.`;
  else if (status !== "clean")
    outcome = strictFlag
      ? `Failed ${strictFlag}: ${word}.`
      : `Not clean: ${word}, which only --strict or --gate fails.`;
  else if (gates.length === 0 && !newFindingsText && worse.length > 0)
    outcome += " Figures rose, and no limit was set: see --gate.";
  return verdictOf([...checks, ...concerns], outcome, [
    ...concerns.map(({ reason }) => reason),
    !new_findings_fail && newFindingsText && `${newFindingsText} allowed.`,
    ...diffCaveats(sides),
  ]);
}
