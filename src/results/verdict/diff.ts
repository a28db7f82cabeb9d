import { joined, plural } from "../../base/human.js";
import type { Diff } from "../diff.js";
import { isScaled } from "../metrics.js";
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
export type Differences = Omit<Diff, "passed" | keyof Conclusion>;

function diffChecks({ gates, findings, new_findings_fail }: Differences): Check[] {
  const allowed = findings.new.map((subject): Check => ({ subject, state: "accepted", reason: "new, but allowed" }));
  const none: Check[] = findings.new.length === 0 ? [{ subject: "no new findings", state: "passed" }] : [];
  return [
    ...none,
    ...(new_findings_fail ? failures(findings.new) : allowed),
    ...gates.map((gate): Check => ({ subject: gate, state: gate.failed ? "failed" : "passed" })),
  ];
}

function tallyText({ metrics }: Differences): string {
  const totals = metrics.filter(({ name }) => !isScaled(name));
  const [better, worse] = ["better", "worse"].map(
    (verdict) => totals.filter((metric) => metric.verdict === verdict).length,
  );
  return totals.some(({ change }) => change !== 0)
    ? `${plural(better, "figure")} better, ${worse} worse.`
    : "No figure changed.";
}

export function diffVerdict(diff: Differences, concerns: readonly Concern[], strict = false): Verdict {
  const { gates, findings, new_findings_fail } = diff;
  const checks = diffChecks(diff);
  const fresh = findings.new.length > 0 && plural(findings.new.length, "new finding");
  const held = joined([gates.length > 0 && `${plural(gates.length, "limit")} held`, !fresh && "no new findings"]);
  const status = statusOf(concerns);
  const word = status === "findings" ? "worse" : status;
  let outcome = `Passed: ${held || "no limit was set"}.`;
  if (fails({ checks }))
    outcome = `Failed: ${joined([new_findings_fail && fresh, ...gates.map((gate) => gate.failed && gate.rule)])}.`;
  else if (status !== "clean")
    outcome = strict ? `Failed --strict: ${word}.` : `Not clean: ${word}, which only --strict fails.`;
  return verdictOf([...checks, ...concerns], `${outcome} ${tallyText(diff)}`, [
    ...concerns.map(({ reason }) => reason),
    !new_findings_fail && fresh && `${fresh} allowed.`,
  ]);
}
