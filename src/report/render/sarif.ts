import type { Log, Message, Notification, Result } from "sarif";
import { keysOf } from "../../base/choice.js";
import { portablePath } from "../../base/paths.js";
import { printable } from "../../base/printable.js";
import { FINDING_KINDS } from "../../check/finding.js";
import { type Finding, findingKey, type Stats } from "../../results/stats.js";
import type { Verdict } from "../../results/verdict/verdict.js";
import { findingTitle } from "../../results/wording.js";
import { damageText } from "../documents/findings.js";

const KINDS = keysOf(FINDING_KINDS);

/** In a SARIF message, brackets make a link and braces a placeholder. */
function message(text: string): Message {
  return { text: printable(text).replace(/[[\]]/g, "\\$&").replace(/[{}]/g, "$&$&") };
}

function resultOf(finding: Finding, fileNames: readonly string[]): Result {
  const uri = portablePath(fileNames[finding.first_file] ?? "repro.csv")
    .split("/")
    .map(encodeURIComponent)
    .join("/");
  const startLine = Math.max(1, finding.first_line);
  return {
    ruleId: finding.kind,
    ruleIndex: KINDS.indexOf(finding.kind),
    level: finding.kind === "warning" ? "warning" : "error",
    message: message(`${findingTitle(finding)}: ${finding.detail} (${damageText(finding)}).`),
    locations: [{ physicalLocation: { artifactLocation: { uri }, region: { startLine } } }],
    partialFingerprints: { "bioreplayFinding/v1": findingKey(finding) },
    properties: { reproducer: finding.reproducer },
  };
}

/** SARIF 2.1.0, with each finding at its first line in the trace or, with no trace, at the top of the patch. */
export function sarifOf(
  { findings, sweep, baseline }: Stats,
  verdict: Verdict,
  fileNames: readonly string[],
  version: string,
): Log {
  const rules = KINDS.map((id) => ({ id, shortDescription: { text: FINDING_KINDS[id] } }));
  const notifications = verdict.caveats.map((text): Notification => ({ level: "warning", message: message(text) }));
  return {
    $schema: "https://json.schemastore.org/sarif-2.1.0.json",
    version: "2.1.0",
    runs: [
      {
        tool: { driver: { name: "bioreplay", version, rules } },
        invocations: [{ executionSuccessful: true, toolExecutionNotifications: notifications }],
        results: findings.map((finding) => resultOf(finding, fileNames)),
        properties: { verdict: verdict.status, sweep, hiddenByBaseline: baseline?.hidden ?? 0 },
      },
    ],
  };
}
