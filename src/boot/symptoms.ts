// Puts into words what the guest's checks found, and what only the host can see: a crash or a hang.
import { bytes, count, joined, plural } from "../base/human.js";
import { PAGE_BYTES } from "../base/units.js";
import type { FindingKind } from "../check/finding.js";
import { type KernelReport, kernelReportIn } from "./host/console.js";
import type { GuestProgram } from "./host/guest-program.js";
import type { GuestStopped } from "./host/machine.js";
import type { GuestFinding, Observation } from "./host/observation.js";

/** What a real kernel did wrong in one batch. None of it depends on the model. */
export interface Symptom {
  kind: FindingKind;
  /** The function that the kernel named, if it printed a report. */
  site: string | null;
  detail: string;
  /** Pins that were leaked, or released twice. */
  pages: number;
  unfreedPages: number;
  lines: string[];
  /** False if a slow machine could cause it too, so that it counts only if it repeats. */
  isConclusive: boolean;
}

const DEFAULTS = { site: null, pages: 0, unfreedPages: 0, lines: [], isConclusive: true };

/** Whether the kernel cannot be trusted afterwards. */
export const isHarmful = ({ kind }: Symptom): boolean => kind === "crash" || kind === "over-release";

function symptomOfReport(kind: FindingKind, report: KernelReport | null): Symptom {
  const detail = report?.headline ?? "the machine reset, and printed no report";
  return { ...DEFAULTS, kind, site: report?.site ?? "the kernel", detail, lines: report?.lines ?? [] };
}

export function symptomOfStop({ isHang, lines }: GuestStopped): Symptom {
  // A WARN that came before the crash did not cause it.
  const fatalAt = lines.findIndex((line) => /^(BUG:|kernel BUG|Oops|general protection|divide error)/.test(line));
  const report = kernelReportIn(lines.slice(Math.max(0, fatalAt)));
  if (isHang && fatalAt < 0)
    return {
      ...DEFAULTS,
      kind: "crash",
      detail: "the I/O never ended",
      lines: report?.lines ?? [],
      isConclusive: false,
    };
  return { ...symptomOfReport("crash", report), lines: report?.lines ?? lines };
}

const pinsText = ({ pinned, unpinned }: Observation): string =>
  `${plural(pinned, "pin was", "pins were")} taken and ${count(unpinned)} released`;

function leak(observation: Observation): Symptom {
  const pages = observation.pinned - observation.unpinned;
  const unfreedPages = Math.max(0, observation.unfreedPages);
  const unfreed = `${bytes(unfreedPages * PAGE_BYTES)} stayed allocated after the buffers were unmapped`;
  const detail = joined([pages > 0 && pinsText(observation), unfreedPages > 0 && unfreed], ", and ");
  return { ...DEFAULTS, kind: "leak", detail, pages, unfreedPages, isConclusive: pages > 0 };
}

function overRelease(observation: Observation): Symptom {
  const pages = observation.unpinned - observation.pinned;
  return { ...DEFAULTS, kind: "over-release", detail: pinsText(observation), pages };
}

function lostError({ results, lostErrorIndex }: Observation, { rows }: GuestProgram, evidence: string): Symptom {
  const at = lostErrorIndex ?? 0;
  const { op } = rows.filter(({ movesData }) => movesData)[at];
  return {
    ...DEFAULTS,
    kind: "lost-error",
    detail: `a ${op} returned ${plural(results[at], "byte")}, but ${evidence}`,
  };
}

const SYMPTOMS: Record<GuestFinding, (observation: Observation, program: GuestProgram) => Symptom> = {
  LEAK: leak,
  OVER_RELEASE: overRelease,
  BAD_BLOCK_SUCCEEDED: (observation, program) => lostError(observation, program, "some of them are on a bad block"),
  NEVER_SENT: (observation, program) => lostError(observation, program, "some of them were in no request"),
  KERNEL_WARNING: ({ logLines }) => symptomOfReport("warning", kernelReportIn(logLines)),
  KERNEL_BUG: ({ logLines }) => symptomOfReport("crash", kernelReportIn(logLines)),
};

export function symptomsIn(program: GuestProgram, observation: Observation): Symptom[] {
  return observation.findings.map((finding) => SYMPTOMS[finding](observation, program));
}
