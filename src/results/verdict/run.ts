import { count, meaningOf, plural, present } from "../../base/human.js";
import { FINDING_KINDS } from "../../check/finding.js";
import { notesOf } from "../../input/summary.js";
import { ERROR_RULES } from "../../model/exits.js";
import { OTHER_SAMPLE_TEXT } from "../known-findings.js";
import { allFindings, hasGeneratedWorkloads, type Stats } from "../stats.js";
import { placeText } from "../wording.js";
import { BOOT_KINDS, bootCaveats } from "./boot.js";
import { concernsOf } from "./concerns.js";
import { fittedText, remedyText, toleratedText } from "./evidence.js";
import { headCaveat, noteCaveats, systemCaveats } from "./system.js";
import {
  type Check,
  type Concern,
  conclusionOf,
  failures,
  kindsOf,
  statusOf,
  type Verdict,
  verdictOf,
} from "./verdict.js";

/** A failure for each finding, and a pass for each kind with none. */
function checksOf(stats: Stats, concerns: readonly Concern[]): Check[] {
  const { findings, baseline, sweep } = stats;
  const found = kindsOf(allFindings(stats));
  const checkedKinds = stats.boot ? BOOT_KINDS : Object.keys(FINDING_KINDS).filter((kind) => kind !== "crash");
  const absentKinds = checkedKinds.filter((kind) => !found.includes(kind) && stats.boot?.batches !== 0);
  const passes = [
    ...absentKinds.map((kind) => `no ${kind} in what was tried`),
    ...(sweep?.complete && sweep.points > 0 ? ["every fault point tried"] : []),
  ];
  return [
    ...failures(findings),
    ...(baseline?.findings ?? []).map(
      (subject): Check => ({ subject, state: "accepted", reason: "accepted by the baseline" }),
    ),
    ...passes.map((subject): Check => ({ subject, state: "passed" })),
    ...concerns,
  ];
}

/** What was looked at. */
function scopeOf({ sweep, ios, boot }: Stats): string {
  if (!sweep) return `in ${plural(ios.total, "I/O")}${boot ? " on the booted kernel" : ""}`;
  const points = plural(sweep.points_tried, "fault point");
  if (boot) return `in ${plural(boot.batches, "batch", "batches")} with ${points}, on the booted kernel`;
  if (!sweep.space) return `in the replay or at any of ${points}`;
  return `at ${points} in ${plural(sweep.shapes, "workload")}, on ${plural(sweep.space.kernels.length, "kernel")}`;
}

function statementOf(stats: Stats, concerns: readonly Concern[], hasCaveats: boolean): string {
  const { findings, baseline, ios } = stats;
  if (findings.length > 0) return `${plural(findings.length, "finding")}: ${kindsOf(findings).join(", ")}.`;
  const none = baseline?.hidden ? "no new findings" : "no findings";
  const status = statusOf(concerns);
  if (status === "findings") return "Worse than the baseline.";
  if (status === "disagrees")
    return `Disagrees with the ${stats.boot ? "model" : "trace"}, though it has ${none} ${scopeOf(stats)}.`;
  if (status === "incomplete") return `Incomplete: ${none} in what was tried.`;
  if (baseline?.hidden) return "No new findings.";
  if (ios.failed > 0 && !hasGeneratedWorkloads(stats))
    return `No pages leaked, and no other findings ${scopeOf(stats)}.`;
  return `${hasCaveats ? "No findings" : "Clean: no findings"} ${scopeOf(stats)}.`;
}

function orList(names: readonly string[]): string {
  return names.length > 2 ? `${names.slice(0, -1).join(", ")} or ${names.at(-1)}` : names.join(" or ");
}

function failedIosText({ ios }: Stats, fileNames: readonly string[]): string {
  const [first] = Object.entries(ios.error_rules).sort(
    ([, a], [, b]) => a.first_file - b.first_file || a.first_line - b.first_line,
  );
  const cause = first ? `, first at ${placeText(first[1], fileNames)}: ${meaningOf(ERROR_RULES, first[0])}` : "";
  return `${count(ios.failed)} of ${plural(ios.total, "I/O")} failed with ${orList(Object.keys(ios.errors))}${cause}.`;
}

/** Remarks that do not change the verdict, but must be shown with it. */
function caveatsOf(stats: Stats, fileNames: readonly string[]): string[] {
  const { ios, sweep, trace, config } = stats;
  const changed = sweep?.changed_results;
  const unreached = config.patches.length > 0 ? (sweep?.paths_not_reached ?? []) : [];
  if (stats.boot && hasGeneratedWorkloads(stats)) return bootCaveats(stats);
  return present([
    ios.failed > 0 && failedIosText(stats, fileNames),
    ios.short > 0 && `${count(ios.short)} of ${plural(ios.total, "I/O")} came up short.`,
    toleratedText(stats),
    fittedText(stats),
    ...noteCaveats(notesOf(trace)),
    ...bootCaveats(stats),
    ...systemCaveats(stats, fileNames, stats.file_events),
    config.extents !== null &&
      ios.completed > 0 &&
      stats.requests.total === 0 &&
      "No I/O reached the device: according to --extents, there was nothing to read.",
    headCaveat(stats),
    changed &&
      `The patch changes the result of ${plural(changed.shapes, "I/O")} with no injected fault: ${changed.example}.`,
    unreached.length > 0 &&
      `The patch was not tried on these error paths: ${unreached.join(", ")}.${sweep?.space ? "" : " With no trace, leaks reaches them."}`,
  ]);
}

/** The verdict of `run`, `leaks` and `merge`. */
export function runVerdict(stats: Stats, fileNames: readonly string[]): Verdict {
  const { findings, baseline, sweep, config } = stats;
  const concerns = concernsOf(stats);
  const caveats = findings.length > 0 ? [] : caveatsOf(stats, fileNames);
  const unreached = findings.length > 0 || config.patches.length > 0 ? 0 : (sweep?.paths_not_reached.length ?? 0);
  // A sweep with no trace tests the model, so the bugs of real releases do not keep it from saying "Clean".
  const unrelatedCaveats = sweep?.space && !config.kernel_release ? (stats.known_bugs?.length ?? 0) : 0;
  const statement = statementOf(stats, concerns, caveats.length > unrelatedCaveats);
  return verdictOf(
    checksOf(stats, concerns),
    unreached > 0 ? `${statement} ${plural(unreached, "error path was", "error paths were")} not reached.` : statement,
    [
      ...concerns.map(({ reason }) => reason),
      remedyText(stats),
      baseline && baseline.hidden > 0 && `The baseline hid ${plural(baseline.hidden, "known finding")}.`,
      baseline?.other_sample && OTHER_SAMPLE_TEXT,
      ...caveats,
    ],
  );
}

/** The stats with the verdict that their figures give. */
export function withVerdict(stats: Stats): Stats {
  const { format, version, verdict: _verdict, verdict_reasons: _reasons, ...figures } = stats;
  return { format, version, ...conclusionOf(runVerdict(stats, [])), ...figures };
}
