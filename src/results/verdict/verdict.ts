import { type Optional, present } from "../../base/human.js";
import type { GateResult } from "../gate.js";
import { type Finding, STATUSES } from "../stats.js";

type Status = (typeof STATUSES)[number];

/**
 * The verdict that each state of a check gives. `accepted`: the check failed, and the user allows that.
 * `worse`: a regression that only --strict fails.
 */
const STATUS_OF_STATE = {
  failed: "findings",
  worse: "findings",
  disagreed: "disagrees",
  unfinished: "incomplete",
  accepted: "clean",
  passed: "clean",
} as const satisfies Record<string, Status>;

/** One thing that a command set out to check. */
export interface Check {
  subject: string | Finding | GateResult;
  state: keyof typeof STATUS_OF_STATE;
  /** Why the check did not pass. */
  reason?: string;
}

/** A check that keeps a verdict from being clean, and fails only under --strict. Its reason is a whole sentence. */
export interface Concern extends Check {
  subject: string;
  state: "worse" | "disagreed" | "unfinished";
  reason: string;
}

/** What was checked and, if it is a concern, why. */
export type Candidate = [subject: string, reason: Optional];

/** What a command concludes. The last line of every report, its colour, the JUnit cases and the exit code follow from it. */
export interface Verdict {
  status: Status;
  checks: Check[];
  statement: string;
  /** What a reader must know beside the statement. With any, the verdict is never shown in green. */
  caveats: string[];
}

/** A verdict as JSON has it. */
export interface Conclusion {
  verdict: Status;
  verdict_reasons: string[];
}

export function statusOf(checks: readonly Check[]): Status {
  return STATUSES.find((status) => checks.some(({ state }) => STATUS_OF_STATE[state] === status)) ?? "clean";
}

export function verdictOf(checks: Check[], statement: string, caveats: readonly Optional[] = []): Verdict {
  return { status: statusOf(checks), checks, statement, caveats: present(caveats) };
}

export function conclusionOf({ status, statement, caveats }: Verdict): Conclusion {
  return { verdict: status, verdict_reasons: [statement, ...caveats] };
}

/** Under --strict, every check that is not clean fails. */
export function strictly(verdict: Verdict): Verdict {
  const checks = verdict.checks.map(
    (check): Check => (STATUS_OF_STATE[check.state] === "clean" ? check : { ...check, state: "failed" }),
  );
  return { ...verdict, checks };
}

export function fails({ checks }: Pick<Verdict, "checks">): boolean {
  return checks.some(({ state }) => state === "failed");
}

/** A failed check for each finding. */
export function failures(findings: readonly (Finding | string)[]): Check[] {
  return findings.map((subject) => ({ subject, state: "failed" }));
}

export function kindsOf(findings: readonly { kind: string }[]): string[] {
  return [...new Set(findings.map(({ kind }) => kind))];
}
