import { joined, plural } from "../../base/human.js";
import type { Diff } from "../diff.js";
import type { Finding } from "../stats.js";
import { diffCaveats, regressionsOf, type Sides } from "./regressions.js";
import { type Check, type Conclusion, fails, failures, statusOf, type Verdict, verdictOf } from "./verdict.js";

/** A diff before it is judged. */
export type Differences = Omit<Diff, "format" | "version" | "passed" | keyof Conclusion>;

/** A new finding that the head's own baseline accepts is left to --strict. */
function unhidden({ findings }: Differences, { head }: Sides): Finding[] {
  return findings.new.filter((finding) => head.findings.includes(finding));
}

function diffChecks(diff: Differences, sides: Sides): Check[] {
  const { gates, findings, new_findings_fail } = diff;
  const allowed = findings.new.map((subject): Check => ({ subject, state: "accepted", reason: "new, but allowed" }));
  const none: Check[] = findings.new.length === 0 ? [{ subject: "no new findings", state: "passed" }] : [];
  return [
    ...none,
    ...(new_findings_fail ? failures(unhidden(diff, sides)) : allowed),
    ...gates.map((gate): Check => ({ subject: gate, state: gate.failed ? "failed" : "passed" })),
  ];
}

/** `strictFlag` is the option that makes every verdict but `clean` fail, if one was given. */
export function diffVerdict(diff: Differences, sides: Sides, strictFlag: string | null): Verdict {
  const { gates, findings, new_findings_fail, worse = [] } = diff;
  const checks = diffChecks(diff, sides);
  const concerns = regressionsOf(sides, !new_findings_fail);
  const fresh = findings.new.length > 0 && plural(findings.new.length, "new finding");
  const failing = new_findings_fail ? unhidden(diff, sides).length : 0;
  const held = joined([gates.length > 0 && `${plural(gates.length, "limit")} held`, !fresh && "no new findings"]);
  const status = statusOf(concerns);
  const word = status === "findings" ? "worse" : status;
  let outcome = `Passed: ${held || "no limit was set"}.`;
  if (fails({ checks }))
    outcome = `Failed: ${joined([failing > 0 && plural(failing, "new finding"), ...gates.map((gate) => gate.failed && gate.rule)])}.`;
  else if (status !== "clean")
    outcome = strictFlag
      ? `Failed ${strictFlag}: ${word}.`
      : `Not clean: ${word}, which only --strict or --gate fails.`;
  else if (gates.length === 0 && !fresh && worse.length > 0)
    outcome += " Figures rose, and no limit was set: see --gate.";
  return verdictOf([...checks, ...concerns], outcome, [
    ...concerns.map(({ reason }) => reason),
    !new_findings_fail && fresh && `${fresh} allowed.`,
    ...diffCaveats(sides),
  ]);
}
