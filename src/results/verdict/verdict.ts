import { type Optional, present } from "../../base/human.js";
import type { GateResult } from "../gate.js";
import type { Finding } from "../stats.js";

/** One thing that a command set out to check. `accepted`: it broke, and the user allows that. */
export interface Check {
  subject: string | Finding | GateResult;
  state: "passed" | "failed" | "accepted" | "unfinished";
  /** Why it was accepted, or what was left out. */
  reason?: string;
}

/** What a command concludes. The last line of every report, its colour, the JUnit cases and the exit code follow from it. */
export interface Verdict {
  status: "failed" | "incomplete" | "clean";
  checks: Check[];
  statement: string;
  /** What a reader must know beside the statement. With any, the verdict is never shown as plain good news. */
  caveats: string[];
}

export function statusOf(checks: readonly Check[]): Verdict["status"] {
  if (checks.some(({ state }) => state === "failed")) return "failed";
  return checks.some(({ state }) => state === "unfinished") ? "incomplete" : "clean";
}

export function verdictOf(checks: Check[], statement: string, caveats: readonly Optional[] = []): Verdict {
  return { status: statusOf(checks), checks, statement, caveats: present(caveats) };
}

/** A failed check for each finding. */
export function failures(findings: readonly (Finding | string)[]): Check[] {
  return findings.map((subject) => ({ subject, state: "failed" }));
}

export function kindsOf(findings: readonly { kind: string }[]): string[] {
  return [...new Set(findings.map(({ kind }) => kind))];
}
