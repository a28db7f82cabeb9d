import { plural } from "../../base/human.js";
import { failures, kindsOf, type Verdict, verdictOf } from "./verdict.js";

interface ExplainedIo {
  io: { line: number; length: number };
  /** Bytes, or a negative errno. */
  result: number;
  result_text: string;
  requests: number;
  segments: number;
  findings: readonly { kind: string }[];
}

/** Of `explain`. */
export function ioVerdict({ io, result, result_text, requests, segments, findings }: ExplainedIo): Verdict {
  const kinds = kindsOf(findings);
  const sent = requests > 0 ? `, in ${plural(requests, "request")} with ${plural(segments, "segment")}` : "";
  const found = kinds.length > 0 ? ` Findings: ${kinds.join(", ")}.` : "";
  return verdictOf(failures(kinds), `Line ${io.line}: ${result_text}${sent}.${found}`, [
    result < io.length && "The I/O did not complete.",
  ]);
}
