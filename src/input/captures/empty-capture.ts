import { notesWith, noteText } from "../../workload/notes.js";
import { type Intake, MALFORMED } from "../intake.js";
import { notesOf } from "../summary.js";
import { LOST_EVENTS } from "./losses.js";

const CAPTURE_DURING_IO = "Capture while the program reads or writes, and check that it uses this disk.";

/** Why a block-level capture has nothing to replay. `howToCapture` names the events that carry I/O, in the tool's terms. */
export function emptyCaptureRemedy(howToCapture = CAPTURE_DURING_IO): (intake: Intake) => string {
  return (intake) => {
    const summary = intake.summary();
    const { skipped, flushes, discards } = summary;
    const has = (reason: RegExp): boolean => Object.keys(skipped).some((name) => reason.test(name));
    const { stage } = intake.options;
    const [lost] = notesWith("not-seen", notesOf(summary));
    if (skipped[MALFORMED]) return "Its rows could not be read. Give the tool's default output, as it was printed.";
    if (stage !== undefined && has(/^(queue|insert|issue|complete|start|request) events$/))
      return `None is at the ${stage} stage. By default, a stage that the capture has is replayed.`;
    if (flushes + discards > 0) return `Flushes and discards have no pages. ${CAPTURE_DURING_IO}`;
    if (has(/driver|zeroes|zone|no data/)) return `Such commands carry none of a program's pages. ${CAPTURE_DURING_IO}`;
    if (lost !== undefined)
      return `Not seen: ${noteText(lost)}.${lost.code === LOST_EVENTS ? " Capture again, with a larger buffer." : " Give all of it, with one event per line."}`;
    if (has(/^\w+ events$/)) return `Those events do not describe an I/O. ${howToCapture}`;
    return `It has no event of the block layer. ${howToCapture}`;
  };
}
