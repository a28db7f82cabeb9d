import { present } from "../../base/human.js";
import { type Intake, NOT_MODELLED, NOT_SEEN, notesAfter } from "../intake.js";
import { Notes } from "./notes.js";

export const URING_UNSEEN = "I/O through io_uring";

/** Why a trace has nothing to replay, and what to do. */
export function emptyRemedy(intake: Intake): string {
  const { signs, refusals } = Notes.of(intake);
  const { assumptions } = intake.summary();
  const gaps = notesAfter(NOT_SEEN, assumptions).filter((what) => what !== URING_UNSEEN);
  // What the calls that are there show says more than that a paste lacks others.
  const [unseen] = gaps.filter((what) => !what.includes("paste"));
  const [unmodelled] = notesAfter(NOT_MODELLED, assumptions);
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
  if (gaps.length > 0) return `The trace does not show ${gaps[0]}: give all of it.`;
  return signs.has("summary")
    ? "This is the summary of strace -c, which has no single calls: run strace without -c, or with -C."
    : "No I/O on a file is shown: give strace -f and no -e trace= that leaves it out, and run the program with direct I/O turned on.";
}
