import type { Log, Message, Notification, ReportingDescriptor, Result } from "sarif";
import { keysOf } from "../../base/choice.js";
import { digest } from "../../base/digest.js";
import { joined } from "../../base/human.js";
import { printable } from "../../base/printable.js";
import { FINDING_KINDS, type FindingKind } from "../../check/finding.js";
import { type Finding, findingKey, type Stats } from "../../results/stats.js";
import type { Verdict } from "../../results/verdict/verdict.js";
import { findingTitle, growthText } from "../../results/wording.js";
import { damageText } from "../documents/findings.js";

const KINDS = keysOf(FINDING_KINDS);

const HELP =
  "Run the same bioreplay leaks command without --format sarif. Its report names the kernel function and the exit path, " +
  "and gives the smallest trace that shows the finding, with the command to replay it. " +
  "To accept a known finding, save the stats with --format json, and give them as --baseline.";

/** The line of a file at which a finding is shown. */
export interface SarifPlace {
  path: string;
  line: number;
  characters: number;
  /** Where the finding really is, if that is elsewhere. */
  origin?: string | undefined;
}

/** In a SARIF message, brackets make a link and braces a placeholder. */
function message(text: string): Message {
  return { text: printable(text).replace(/[[\]]/g, "\\$&").replace(/[{}]/g, "$&$&") };
}

const levelOf = (kind: FindingKind): "warning" | "error" => (kind === "warning" ? "warning" : "error");

function ruleOf(id: FindingKind): ReportingDescriptor {
  return {
    id,
    shortDescription: { text: FINDING_KINDS[id] },
    fullDescription: {
      text: `When direct I/O was replayed on a model of the Linux block layer or on a booted kernel, ${FINDING_KINDS[id]}.`,
    },
    help: { text: HELP },
    defaultConfiguration: { level: levelOf(id) },
  };
}

async function resultOf(finding: Finding, { path, line, characters, origin }: SarifPlace): Promise<Result> {
  const uri = path.split("/").map(encodeURIComponent).join("/");
  const region = { startLine: line, startColumn: 1, endLine: line, endColumn: characters + 1 };
  const what = `${findingTitle(finding)}: ${finding.detail} (${damageText(finding)}).`;
  return {
    ruleId: finding.kind,
    ruleIndex: KINDS.indexOf(finding.kind),
    level: levelOf(finding.kind),
    message: message(joined([what, growthText(finding), origin && `First at ${origin}.`], " ")),
    locations: [{ physicalLocation: { artifactLocation: { uri }, region } }],
    partialFingerprints: {
      "bioreplayFinding/v1": findingKey(finding),
      // GitHub follows an alert by this alone. A hash of the line would change with each recording, and join two findings.
      primaryLocationLineHash: `${await digest([findingKey(finding)])}:1`,
    },
    properties: { reproducer: finding.reproducer },
  };
}

/** SARIF 2.1.0, with a result for each finding that is new, or has outgrown its baseline. */
export async function sarifOf(
  { findings, sweep, baseline }: Stats,
  verdict: Verdict,
  placeOf: (finding: Finding) => SarifPlace,
  version: string,
): Promise<Log> {
  const reported = [...findings, ...(baseline?.findings.filter(({ grew_from }) => grew_from) ?? [])];
  const notifications = verdict.caveats.map((text): Notification => ({ level: "warning", message: message(text) }));
  return {
    $schema: "https://json.schemastore.org/sarif-2.1.0.json",
    version: "2.1.0",
    runs: [
      {
        tool: { driver: { name: "bioreplay", version, rules: KINDS.map(ruleOf) } },
        invocations: [{ executionSuccessful: true, toolExecutionNotifications: notifications }],
        results: await Promise.all(reported.map((finding) => resultOf(finding, placeOf(finding)))),
        properties: { verdict: verdict.status, sweep, hiddenByBaseline: baseline?.hidden ?? 0 },
      },
    ],
  };
}
