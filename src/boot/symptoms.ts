import { bytes, count, joined, plural } from "../base/human.js";
import { PAGE_BYTES, SECTOR_BYTES } from "../base/units.js";
import type { FindingKind } from "../check/finding.js";
import { stretchesOf } from "../model/fs/target.js";
import { Targets } from "../model/fs/targets.js";
import type { System } from "../model/system.js";
import { type Complaint, complaintIn } from "./host/console.js";
import type { GuestProgram } from "./host/guest-program.js";
import type { Stopped } from "./host/machine.js";
import type { Observation, Range } from "./host/observation.js";

/** What a real kernel did wrong in one batch. None of it rests on the model's account of the batch. */
export interface Symptom {
  kind: FindingKind;
  /** The function that the kernel named, if it said anything. */
  site: string | null;
  detail: string;
  /** Pins. */
  pages: number;
  strandedPages: number;
  lines: string[];
  /** False if a slow machine could cause it too, so that it means nothing unless it comes again. */
  isProof: boolean;
}

const BLANK = { site: null, pages: 0, strandedPages: 0, lines: [], isProof: true };

/** Whether the kernel cannot be trusted afterwards. */
export const isHarmful = ({ kind }: Symptom): boolean => kind === "crash" || kind === "over-release";

function complaintSymptom({ headline, site, lines }: Complaint): Symptom {
  const kind = /^(WARNING|UBSAN)/.test(headline) ? "warning" : "crash";
  return { ...BLANK, kind, site: site ?? "the kernel", detail: headline, lines };
}

export function symptomOfStop({ isHang, lines }: Stopped): Symptom {
  // A WARN that came before the end is not what ended it.
  const fatal = lines.findIndex((line) => /^(BUG:|kernel BUG|Oops|general protection|divide error)/.test(line));
  const complaint = complaintIn(lines.slice(Math.max(0, fatal)));
  if (isHang && fatal < 0)
    return {
      ...BLANK,
      kind: "crash",
      detail: "the I/O never ended",
      lines: complaint?.lines ?? [],
      isProof: false,
    };
  if (complaint) return { ...complaintSymptom(complaint), kind: "crash" };
  return { ...BLANK, kind: "crash", site: "the kernel", detail: "the machine reset, and said nothing", lines };
}

function holdSymptoms({ pinned, unpinned, strandedPages }: Observation): Symptom[] {
  const pins = `${plural(pinned, "pin was", "pins were")} taken and ${count(unpinned)} released`;
  if (unpinned > pinned) return [{ ...BLANK, kind: "over-release", detail: pins, pages: unpinned - pinned }];
  if (unpinned === pinned && strandedPages <= 0) return [];
  const freed =
    strandedPages > 0 && `${bytes(strandedPages * PAGE_BYTES)} did not come back when the buffers were unmapped`;
  const detail = joined([pinned > unpinned && pins, freed], ", and ");
  return [
    {
      ...BLANK,
      kind: "leak",
      detail,
      pages: pinned - unpinned,
      strandedPages: Math.max(0, strandedPages),
      isProof: pinned > unpinned,
    },
  ];
}

function isCovered([startBytes, sizeBytes]: Range, requests: readonly Range[]): boolean {
  let atBytes = startBytes;
  for (const [fromBytes, lengthBytes] of requests)
    if (fromBytes <= atBytes) atBytes = Math.max(atBytes, fromBytes + lengthBytes);
  return atBytes >= startBytes + sizeBytes;
}

/** Bytes that an I/O reported must have been sent, and to no bad block. `system` has the real extents. */
function lostError(
  { rows }: GuestProgram,
  { results, activity, usedPageCache }: Observation,
  system: System,
): string | undefined {
  const targets = new Targets(system);
  const requests = activity && !usedPageCache && activity.requests.toSorted((a, b) => a[0] - b[0]);
  for (const [at, io] of rows.filter(({ movesData }) => movesData).entries()) {
    const stretches = stretchesOf(targets.of(io), io.offsetBytes, Math.max(0, results[at]));
    for (const { state, deviceOffsetBytes: startBytes, lengthBytes } of stretches) {
      // Only a write goes to an unwritten extent, and where it fills a hole is not known.
      if (state === "hole" || (state === "unwritten" && io.op === "read")) continue;
      const told = `a ${io.op} returned ${plural(results[at], "byte")}`;
      if (system.limits.badSectors.anyWithin(startBytes, Math.max(SECTOR_BYTES, lengthBytes)))
        return `${told}, though the device fails some of them`;
      if (requests && !isCovered([startBytes, lengthBytes], requests))
        return `${told}, though no request carried some of them`;
    }
  }
  return undefined;
}

export function symptomsIn(program: GuestProgram, seen: Observation, system: System): Symptom[] {
  const complaint = complaintIn(seen.logLines);
  const lost = lostError(program, seen, system);
  return [
    ...holdSymptoms(seen),
    ...(lost ? [{ ...BLANK, kind: "lost-error", detail: lost } satisfies Symptom] : []),
    ...(complaint ? [complaintSymptom(complaint)] : []),
  ];
}
