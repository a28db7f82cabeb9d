import { plural } from "../../base/human.js";
import type { Differences, Stats } from "../stats.js";
import { concernsAmong, replayGaps } from "./concerns.js";
import { differences, fittedText } from "./evidence.js";
import { systemCaveats, systemGaps } from "./system.js";
import { failures, kindsOf, type Verdict, verdictOf } from "./verdict.js";

interface ExplainedIo extends Pick<Stats, "config" | "known_bugs">, Differences {
  io: { line: number; length: number };
  /** Bytes, or a negative errno. */
  result: number;
  result_text: string;
  requests: number;
  segments: number;
  findings: readonly { kind: string }[];
  patched_steps: Record<string, number>;
  malformed_lines: number;
}

/** The verdict of `explain --line`. */
export function ioVerdict(explained: ExplainedIo): Verdict {
  const { io, result, result_text, requests, segments, findings } = explained;
  const gaps = [
    ...replayGaps(explained.patched_steps, explained.config.patches.length, explained.malformed_lines),
    ...concernsAmong("unfinished", systemGaps(explained)),
  ];
  const differing = concernsAmong("disagreed", differences(explained));
  const kinds = kindsOf(findings);
  const sent = requests > 0 ? `, in ${plural(requests, "request")} with ${plural(segments, "segment")}` : "";
  const found = kinds.length > 0 ? ` Findings: ${kinds.join(", ")}.` : "";
  return verdictOf([...failures(kinds), ...differing, ...gaps], `Line ${io.line}: ${result_text}${sent}.${found}`, [
    ...differing.map(({ reason }) => `Disagrees. ${reason}`),
    result < io.length && "The I/O did not complete.",
    fittedText(explained),
    ...systemCaveats(explained, []),
    ...gaps.map(({ reason }) => `Incomplete. ${reason}`),
  ]);
}
