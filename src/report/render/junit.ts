import type { Finding } from "../../results/stats.js";
import type { Check, Verdict } from "../../results/verdict/verdict.js";
import { findingTitle } from "../../results/wording.js";
import { textOf } from "../document.js";
import { gateText } from "../documents/diff.js";
import { findingRows, reproducerScript } from "../documents/findings.js";
import { escapeMarkup } from "./markup.js";

interface Case {
  name: string;
  failure?: { message: string; lines: string[] } | undefined;
  skipped?: string | undefined;
}

function caseXml(suite: string, { name, failure, skipped }: Case): string {
  const start = `    <testcase classname="${suite}" name="${escapeMarkup(name)}"`;
  if (!failure && skipped === undefined) return `${start}/>`;
  // GitLab shows only an element's content, and others only its message.
  const reason = escapeMarkup(skipped ?? "");
  const inner = failure
    ? `<failure message="${escapeMarkup(failure.message)}">${failure.lines.map(escapeMarkup).join("\n")}</failure>`
    : `<skipped message="${reason}">${reason}</skipped>`;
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

function findingFailure(finding: Finding, fileNames: readonly string[]): Case["failure"] {
  const facts = findingRows(finding, fileNames).map(([label, value]) => `${label && `${label}:`} ${textOf(value)}`);
  const script = finding.reproducer ? reproducerScript(finding.reproducer) : [];
  return { message: finding.detail, lines: [...facts, "", ...script] };
}

function caseOf({ subject, state, reason = "" }: Check, fileNames: readonly string[]): Case {
  const name = typeof subject === "string" ? subject : "rule" in subject ? subject.rule : findingTitle(subject);
  if (state !== "failed") return { name, skipped: state === "passed" ? undefined : reason };
  if (typeof subject !== "string" && "kind" in subject) return { name, failure: findingFailure(subject, fileNames) };
  const message = typeof subject === "string" ? reason : gateText(subject);
  return { name, failure: { message, lines: [message] } };
}

/** GitLab keeps only the first case of a name. */
function withDistinctNames(cases: readonly Case[]): Case[] {
  const taken = new Set<string>();
  return cases.map((each) => {
    let { name } = each;
    for (let number = 2; taken.has(name); number++) name = `${each.name} (${number})`;
    taken.add(name);
    return { ...each, name };
  });
}

/** One case for each check of the verdict. */
export function renderJunit(suite: string, { checks }: Verdict, fileNames: readonly string[]): string {
  return suiteXml(suite, withDistinctNames(checks.map((check) => caseOf(check, fileNames))));
}
