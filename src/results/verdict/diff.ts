import { joined, plural } from "../../base/human.js";
import type { Diff } from "../diff.js";
import { isScaled } from "../metrics.js";
import { type Check, failures, statusOf, type Verdict, verdictOf } from "./verdict.js";

export function diffChecks({
  gates,
  findings,
  new_findings_fail,
}: Pick<Diff, "gates" | "findings" | "new_findings_fail">): Check[] {
  const allowed = findings.new.map((subject): Check => ({ subject, state: "accepted", reason: "new, but allowed" }));
  const none: Check[] = findings.new.length === 0 ? [{ subject: "no new findings", state: "passed" }] : [];
  return [
    ...none,
    ...(new_findings_fail ? failures(findings.new) : allowed),
    ...gates.map((gate): Check => ({ subject: gate, state: gate.failed ? "failed" : "passed" })),
  ];
}

function tallyText({ metrics }: Diff): string {
  const totals = metrics.filter(({ name }) => !isScaled(name));
  const [better, worse] = ["better", "worse"].map(
    (verdict) => totals.filter((metric) => metric.verdict === verdict).length,
  );
  return totals.some(({ change }) => change !== 0)
    ? `${plural(better, "figure")} better, ${worse} worse.`
    : "No figure changed.";
}

export function diffVerdict(diff: Diff): Verdict {
  const { gates, findings, new_findings_fail } = diff;
  const checks = diffChecks(diff);
  const fresh = findings.new.length > 0 && plural(findings.new.length, "new finding");
  const outcome =
    statusOf(checks) === "failed"
      ? `Failed: ${joined([new_findings_fail && fresh, ...gates.map((gate) => gate.failed && gate.rule)])}.`
      : `Passed: ${joined([gates.length > 0 && `${plural(gates.length, "limit")} held`, !fresh && "no new findings"]) || "no limit was set"}.`;
  return verdictOf(checks, `${outcome} ${tallyText(diff)}`, [!new_findings_fail && fresh && `${fresh} allowed.`]);
}
