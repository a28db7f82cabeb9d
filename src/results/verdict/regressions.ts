import { count, type Optional, plural } from "../../base/human.js";
import { STOPPED_AT_HEAD } from "../../input/saved-notes.js";
import { notesOf } from "../../input/summary.js";
import { hasNote } from "../../workload/notes.js";
import type { FindingChanges } from "../finding-changes.js";
import type { OpenGate } from "../gate.js";
import type { SettingChange } from "../settings.js";
import { type Finding, hasOwnWorkloads, type Stats } from "../stats.js";
import { findingTitle } from "../wording.js";
import { dropTexts, lossTexts, troubleText } from "../worse.js";
import { bootCaveats } from "./boot.js";
import { concernsAmong, concernsOf, growthConcerns } from "./concerns.js";
import { fittedText } from "./evidence.js";
import { noteCaveats, systemCaveats } from "./system.js";
import type { Concern } from "./verdict.js";

/** Two runs, and what was worked out from them. */
export interface Sides {
  base: Stats;
  head: Stats;
  findings: Required<FindingChanges>;
  different: readonly SettingChange[];
  openGates: readonly OpenGate[];
}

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

/** All that `diff --strict` fails on beyond a plain diff. `hidden` are the new findings that the head's baseline hid. */
export function regressionsOf({ base, head, findings, openGates }: Sides, hidden: readonly Finding[]): Concern[] {
  const [reads, writes] = lossTexts(base, head);
  return [
    ...concernsAmong("worse", [
      ["no larger share of I/Os fails or is short", troubleText(base, head)],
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
      ...openGates.map(({ rule, metric, lacking }): [string, Optional] => [
        rule,
        lacking !== "both sides" && `${rule} cannot be judged: ${lacking} was saved without ${metric}. Save it again.`,
      ]),
    ]),
  ];
}

function narrowerSweepText({ sweep: base }: Stats, { sweep: head }: Stats): Optional {
  if (!head) return base && "The base was swept and the head was not, so its error paths are unchecked.";
  return base?.space && !head.space && "The base was swept with no trace, and the head only along its own.";
}

/** What a diff may pass with, but must not hide. */
export function diffCaveats({ base, head, findings, different, openGates }: Sides): Optional[] {
  const { total, failed, short } = head.ios;
  const uncounted = openGates.filter(({ lacking }) => lacking === "both sides").map(({ metric }) => metric);
  const settings = different.map(({ name }) => name).filter((name) => !/^(boot|sweep|trace\.batching)$/.test(name));
  return [
    ...findings.not_seen.map(
      (finding) => `Gone, but not shown to be fixed, since ${finding.why}: ${findingTitle(finding)}.`,
    ),
    uncounted.length > 0 && `Not compared, since both sides were saved without them: ${uncounted.join(", ")}.`,
    failed + short > 0 &&
      !hasOwnWorkloads(head) &&
      !troubleText(base, head) &&
      `In the head, ${count(failed + short)} of ${plural(total, "I/O")} failed or came up short, no larger a share than in the base.`,
    ...dropTexts(base, head),
    fittedText(head),
    ...noteCaveats(notesOf(head.trace)),
    ...bootCaveats(head),
    ...systemCaveats(head, [], head.file_events),
    [base, head].some(({ trace }) => hasNote(STOPPED_AT_HEAD, notesOf(trace))) && "Nothing after --head was read.",
    settings.length > 0 && `The sides differ in ${settings.join(", ")}.`,
  ];
}
