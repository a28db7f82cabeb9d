import { count, meaningOf, plural } from "../../base/human.js";
import { FINDING_KINDS } from "../../check/finding.js";
import { ERROR_RULES } from "../../model/exits.js";
import { allFindings, type Stats } from "../stats.js";
import { leftOutText, placeText } from "../wording.js";
import { type Check, failures, kindsOf, type Verdict, verdictOf } from "./verdict.js";

/** A failure for each finding, and a pass for each kind with none. */
function checksOf(stats: Stats): Check[] {
  const { findings, baseline, sweep } = stats;
  const found = kindsOf(allFindings(stats));
  const quiet = Object.keys(FINDING_KINDS).filter((kind) => !found.includes(kind));
  const checks = [
    ...failures(findings),
    ...(baseline?.findings ?? []).map(
      (subject): Check => ({ subject, state: "accepted", reason: "accepted by the baseline" }),
    ),
    ...quiet.map((kind): Check => ({ subject: `no ${kind} in what was tried`, state: "passed" })),
  ];
  const subject = "every fault point tried";
  if (sweep?.complete) checks.push({ subject, state: "passed" });
  else if (sweep) checks.push({ subject, state: "unfinished", reason: `left out: ${leftOutText(sweep)}` });
  return checks;
}

function statementOf({ findings, sweep, baseline, ios, shard }: Stats): string {
  if (findings.length > 0) return `${plural(findings.length, "finding")}: ${kindsOf(findings).join(", ")}.`;
  if (sweep && !sweep.complete) return "Incomplete: no findings in what was tried.";
  if (baseline?.hidden) return "No new findings.";
  if (shard) return `No findings in shard ${shard.index}/${shard.count}.`;
  const scope = sweep
    ? `in the replay or at any of ${plural(sweep.points, "fault point")}`
    : `in ${plural(ios.total, "I/O")}`;
  return ios.failed > 0 ? `No pages leaked, and no other findings ${scope}.` : `Clean: no findings ${scope}.`;
}

function alternatives(names: readonly string[]): string {
  return names.length > 2 ? `${names.slice(0, -1).join(", ")} or ${names.at(-1)}` : names.join(" or ");
}

function failedIosText({ ios }: Stats, fileNames: readonly string[]): string {
  const [first] = Object.entries(ios.error_rules).sort(
    ([, a], [, b]) => a.first_file - b.first_file || a.first_line - b.first_line,
  );
  const cause = first ? `, first at ${placeText(first[1], fileNames)}: ${meaningOf(ERROR_RULES, first[0])}` : "";
  return `${count(ios.failed)} of ${plural(ios.total, "I/O")} failed with ${alternatives(Object.keys(ios.errors))}${cause}.`;
}

/** Of `run`, `leaks` and `merge`. */
export function runVerdict(stats: Stats, fileNames: readonly string[]): Verdict {
  const { findings, sweep, baseline, ios, shard } = stats;
  const quiet = findings.length === 0;
  return verdictOf(checksOf(stats), statementOf(stats), [
    sweep?.complete === false &&
      `The sweep was cut short: ${count(sweep.points_tried)} of ${plural(sweep.points, "fault point")} tried.`,
    baseline && baseline.hidden > 0 && `The baseline hid ${plural(baseline.hidden, "known finding")}.`,
    quiet && shard && "Merge all shards for the whole trace.",
    quiet && ios.failed > 0 && failedIosText(stats, fileNames),
  ]);
}
