import { present } from "../../base/human.js";
import { notesWith, noteText, notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { PASTE_GAP } from "../paste/watch.js";
import { notesOf } from "../summary.js";

export const URING_UNSEEN = notSeen("io-uring", "I/O through io_uring");

/** What a trace contains instead of direct I/O. The remedy for an empty trace is chosen from these. */
type Clue = "buffered" | "unopened" | "mmap" | "io_uring" | "summary" | "direct-open" | "numeric-flags";

const BY_INTAKE = new WeakMap<Intake, Hints>();

/** Clues to why the strace files of one run may have nothing to replay. */
export class Hints {
  readonly clues = new Set<Clue>();
  /** For each capture, a sentence about the first open or fcntl with O_DIRECT that failed. */
  readonly refusals: string[] = [];

  static of(intake: Intake): Hints {
    const hints = BY_INTAKE.get(intake) ?? new Hints();
    BY_INTAKE.set(intake, hints);
    return hints;
  }
}

/** Why a trace has nothing to replay, and what to do. */
export function emptyRemedy(intake: Intake): string {
  const { clues, refusals } = Hints.of(intake);
  const notes = notesOf(intake.summary());
  const gaps = notesWith("not-seen", notes).filter(({ code }) => code !== URING_UNSEEN.code);
  // A gap in a paste is the least specific cause, so it is reported last.
  const [unseen] = gaps.filter(({ code }) => code !== PASTE_GAP).map(noteText);
  const [unmodelled] = notesWith("not-modelled", notes).map(noteText);
  const causes = present([
    refusals[0],
    clues.has("io_uring") &&
      "The program uses io_uring, whose I/O strace cannot show: capture it with bioreplay record.",
    unseen && `The trace does not show ${unseen}: capture it with bioreplay record, or with a recent strace -f -v.`,
    unmodelled && `The model does not cover ${unmodelled}.`,
  ]);
  if (causes.length > 0) return causes.join(" ");
  const others = present([
    clues.has("mmap") && "The program maps its files with mmap, which goes through the page cache.",
    clues.has("direct-open") &&
      "A file is opened with O_DIRECT, but no read or write of it is shown: give strace -f, and no -e trace= that leaves them out.",
    (clues.has("buffered") || clues.has("mmap")) &&
      !clues.has("direct-open") &&
      "The I/O on the files that it opens is buffered, and only I/O on O_DIRECT descriptors is replayed: run the program with direct I/O turned on.",
    clues.has("unopened") &&
      !intake.options.assumeDirect &&
      "It has calls on descriptors whose open is not shown: if those are O_DIRECT, add --assume-direct.",
    clues.has("numeric-flags") && "Numeric open flags were read as on x86: let strace name them.",
  ]);
  if (others.length > 0) return others.join(" ");
  if (gaps.length > 0) return `The trace does not show ${noteText(gaps[0])}: give all of it.`;
  return clues.has("summary")
    ? "This is the summary of strace -c, which does not list the calls: run strace without -c, or with -C."
    : "No I/O on a file is shown: give strace -f and no -e trace= that leaves it out, and run the program with direct I/O turned on.";
}
