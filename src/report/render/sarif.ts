import type { Log, Message, Notification, Result } from "sarif";
import { keysOf } from "../../base/choice.js";
import { portablePath } from "../../base/paths.js";
import { printable } from "../../base/printable.js";
import { FINDING_KINDS } from "../../check/finding.js";
import { type Finding, findingKey, type Stats } from "../../results/stats.js";
import { leftOutText } from "../../results/wording.js";
import { damageText, findingTitle } from "../documents/findings.js";

const KINDS = keysOf(FINDING_KINDS);

/** In a SARIF message, brackets make a link and braces a placeholder. */
function message(text: string): Message {
  return { text: printable(text).replace(/[[\]]/g, "\\$&").replace(/[{}]/g, "$&$&") };
}

function resultOf(finding: Finding, fileNames: readonly string[]): Result {
  const uri = portablePath(fileNames[finding.first_file]).split("/").map(encodeURIComponent).join("/");
  return {
    ruleId: finding.kind,
    ruleIndex: KINDS.indexOf(finding.kind),
    level: finding.kind === "warning" ? "warning" : "error",
    message: message(`${findingTitle(finding)}: ${finding.detail} (${damageText(finding)}).`),
    locations: [{ physicalLocation: { artifactLocation: { uri }, region: { startLine: finding.first_line } } }],
    partialFingerprints: { "bioreplayFinding/v1": findingKey(finding) },
    properties: { reproducer: finding.reproducer },
  };
}

/** SARIF 2.1.0, with each finding at its first line in the trace. */
export function sarifOf({ findings, sweep, baseline }: Stats, fileNames: readonly string[], version: string): Log {
  const rules = KINDS.map((id) => ({ id, shortDescription: { text: FINDING_KINDS[id] } }));
  const notifications: Notification[] =
    sweep && !sweep.complete
      ? [{ level: "warning", message: message(`The sweep left out ${leftOutText(sweep)}.`) }]
      : [];
  return {
    $schema: "https://json.schemastore.org/sarif-2.1.0.json",
    version: "2.1.0",
    runs: [
      {
        tool: { driver: { name: "bioreplay", version, rules } },
        invocations: [{ executionSuccessful: true, toolExecutionNotifications: notifications }],
        results: findings.map((finding) => resultOf(finding, fileNames)),
        properties: { sweep, hiddenByBaseline: baseline?.hidden ?? 0 },
      },
    ],
  };
}
