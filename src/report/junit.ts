import { FINDING_KINDS } from "../check/finding.js";
import type { Diff } from "../stats/diff.js";
import type { Finding, Stats } from "../stats/stats.js";
import { gateText } from "./diff-report.js";
import { textOf } from "./document.js";
import { findingRows, findingTitle, leftOutText, reproducerScript } from "./findings.js";
import { escapeMarkup } from "./markup.js";

interface Case {
  name: string;
  failure?: { message: string; lines: string[] } | undefined;
  skipped?: string | undefined;
}

function caseXml(suite: string, { name, failure, skipped }: Case): string {
  const start = `    <testcase classname="${suite}" name="${escapeMarkup(name)}"`;
  if (!failure && skipped === undefined) return `${start}/>`;
  const inner = failure
    ? `<failure message="${escapeMarkup(failure.message)}">${failure.lines.map(escapeMarkup).join("\n")}</failure>`
    : `<skipped message="${escapeMarkup(skipped ?? "")}"/>`;
  return `${start}>\n      ${inner}\n    </testcase>`;
}

function suiteXml(suite: string, cases: readonly Case[]): string {
  const totals = `tests="${cases.length}" failures="${cases.filter(({ failure }) => failure).length}" errors="0"`;
  return `<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="bioreplay" ${totals}>
  <testsuite name="${suite}" ${totals} skipped="${cases.filter(({ skipped }) => skipped !== undefined).length}">
${cases.map((each) => caseXml(suite, each)).join("\n")}
  </testsuite>
</testsuites>
`;
}

function failedCase(finding: Finding, fileNames: readonly string[]): Case {
  const facts = findingRows(finding, fileNames).map(([label, value]) => `${label && `${label}:`} ${textOf(value)}`);
  const script = finding.reproducer ? reproducerScript(finding.reproducer) : [];
  return { name: findingTitle(finding), failure: { message: finding.detail, lines: [...facts, "", ...script] } };
}

/** A failure for each finding, and a pass for each checker with none. */
export function leaksJunit({ findings, baseline, sweep }: Stats, fileNames: readonly string[]): string {
  const hidden = baseline?.findings ?? [];
  const quiet = Object.keys(FINDING_KINDS).filter(
    (kind) => ![...findings, ...hidden].some((finding) => finding.kind === kind),
  );
  return suiteXml("bioreplay.leaks", [
    ...findings.map((finding) => failedCase(finding, fileNames)),
    ...hidden.map((finding) => ({ name: findingTitle(finding), skipped: "accepted by the baseline" })),
    ...quiet.map((kind) => ({ name: `no ${kind} in what was tried` })),
    ...(sweep
      ? [{ name: "every fault point tried", skipped: sweep.complete ? undefined : `left out: ${leftOutText(sweep)}` }]
      : []),
  ]);
}

export function diffJunit({ gates, findings, new_findings_fail }: Diff): string {
  const allowed = (finding: Finding): Case => ({ name: findingTitle(finding), skipped: "new, but allowed" });
  return suiteXml("bioreplay.diff", [
    ...(findings.new.length === 0 ? [{ name: "no new findings" }] : []),
    ...findings.new.map((finding) => (new_findings_fail ? failedCase(finding, []) : allowed(finding))),
    ...gates.map((gate) => ({
      name: gate.rule,
      failure: gate.failed ? { message: gateText(gate), lines: [gateText(gate)] } : undefined,
    })),
  ]);
}
