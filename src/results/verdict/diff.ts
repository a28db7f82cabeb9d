import { joined, plural } from "../../base/human.js";
import type { Diff } from "../diff.js";
import type { Finding } from "../stats.js";
import { diffCaveats, regressionsOf, type Sides } from "./regressions.js";
import { type Check, type Conclusion, fails, failures, statusOf, type Verdict, verdictOf } from "./verdict.js";

/** A diff before it is judged. */
export type Differences = Omit<Diff, "format" | "version" | "passed" | keyof Conclusion>;

function diffChecks({ gates, findings, new_findings_fail }: Differences, failing: readonly Finding[]): Check[] {
  const allowed = findings.new.map((subject): Check => ({ subject, state: "accepted", reason: "new, but allowed" }));
  const none: Check[] = findings.new.length === 0 ? [{ subject: "no new findings", state: "passed" }] : [];
  return [
    ...none,
    ...(new_findings_fail ? failures(failing) : allowed),
    ...gates.map((gate): Check => ({ subject: gate, state: gate.failed ? "failed" : "passed" })),
  ];
}

/** `strictFlag` is the option that makes every verdict but `clean` fail, if one was given. */
export function diffVerdict(diff: Differences, sides: Sides, strictFlag: string | null): Verdict {
  const { gates, findings, new_findings_fail, worse = [] } = diff;
  const unallowed = new_findings_fail ? findings.new : [];
  // A new finding that the head's own baseline accepts is left to --strict.
  const failing = unallowed.filter((finding) => sides.head.findings.includes(finding));
  const hidden = unallowed.filter((finding) => !failing.includes(finding));
  const checks = diffChecks(diff, failing);
  const concerns = regressionsOf(sides, hidden);
  const fresh = findings.new.length > 0 && plural(findings.new.length, "new finding");
  const held = joined([gates.length > 0 && `${plural(gates.length, "limit")} held`, !fresh && "no new findings"]);
  const status = statusOf(concerns);
  const word = status === "findings" ? "worse" : status;
  let outcome = `Passed: ${held || "no limit was set"}.`;
  if (fails({ checks }))
    outcome = `Failed: ${joined([failing.length > 0 && plural(failing.length, "new finding"), ...gates.map((gate) => gate.failed && gate.rule)])}.`;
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
