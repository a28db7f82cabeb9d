import { present } from "../../base/human.js";
import { notesWith, noteText, notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { PASTE_GAP } from "../paste/watch.js";
import { notesOf } from "../summary.js";

export const URING_UNSEEN = notSeen("io-uring", "I/O through io_uring");

/** What a trace shows in place of direct I/O. A refusal is worded from these. */
type Sign = "buffered" | "unopened" | "mmap" | "io_uring" | "summary" | "direct-open" | "numeric-flags";

const BY_INTAKE = new WeakMap<Intake, Hints>();

/** Why the strace files of one reading may have nothing to replay. */
export class Hints {
  readonly signs = new Set<Sign>();
  /** Sentences on the first open or fcntl that was refused O_DIRECT, in each capture. */
  readonly refusals: string[] = [];

  static of(intake: Intake): Hints {
    const hints = BY_INTAKE.get(intake) ?? new Hints();
    BY_INTAKE.set(intake, hints);
    return hints;
  }
}

/** Why a trace has nothing to replay, and what to do. */
export function emptyRemedy(intake: Intake): string {
  const { signs, refusals } = Hints.of(intake);
  const notes = notesOf(intake.summary());
  const gaps = notesWith("not-seen", notes).filter(({ code }) => code !== URING_UNSEEN.code);
  // What the calls that are there show says more than that a paste lacks others.
  const [unseen] = gaps.filter(({ code }) => code !== PASTE_GAP).map(noteText);
  const [unmodelled] = notesWith("not-modelled", notes).map(noteText);
  const causes = present([
    refusals[0],
    signs.has("io_uring") &&
      "The program uses io_uring, whose I/O strace cannot show: capture it with bioreplay record.",
    unseen && `The trace does not show ${unseen}: capture it with bioreplay record, or with a recent strace -f -v.`,
    unmodelled && `The model has no place for ${unmodelled}.`,
  ]);
  if (causes.length > 0) return causes.join(" ");
  const others = present([
    signs.has("mmap") && "The program maps its files with mmap, which goes through the page cache.",
    signs.has("direct-open") &&
      "A file is opened with O_DIRECT, but no read or write of it is shown: give strace -f, and no -e trace= that leaves them out.",
    (signs.has("buffered") || signs.has("mmap")) &&
      !signs.has("direct-open") &&
      "The I/O on the files that it opens is buffered, and only I/O on O_DIRECT descriptors is replayed: run the program with direct I/O turned on.",
    signs.has("unopened") &&
      !intake.options.assumeDirect &&
      "It has calls on descriptors whose open is not shown: if those are O_DIRECT, add --assume-direct.",
    signs.has("numeric-flags") && "Open flags that are shown as numbers were read as on x86: let strace name them.",
  ]);
  if (others.length > 0) return others.join(" ");
  if (gaps.length > 0) return `The trace does not show ${noteText(gaps[0])}: give all of it.`;
  return signs.has("summary")
    ? "This is the summary of strace -c, which has no single calls: run strace without -c, or with -C."
    : "No I/O on a file is shown: give strace -f and no -e trace= that leaves it out, and run the program with direct I/O turned on.";
}
