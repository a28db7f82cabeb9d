import type { Bio } from "../block/bio.js";
import { NORMAL_EXIT, type Violation, violation } from "./finding.js";

const FILL = "bio_iov_iter_get_pages";

/** What the checks below need to know of an I/O, and where they report. */
export interface Checked {
  /** The latest exit path taken. */
  readonly exit: string;
  report(found: Violation): void;
}

/** After an empty bio was filled, whatever the fill returned. The bvecs are the witness; returns their bytes. */
export function checkFill(io: Checked, bio: Bio, iteratorMovedBytes: number): number {
  const addedBytes = bio.vecs.totalBytes();
  if (bio.sizeBytes !== addedBytes) {
    io.report(
      violation("size-mismatch", FILL, io.exit, `bi_size is ${bio.sizeBytes}, but the bvecs hold ${addedBytes} bytes`),
    );
  }
  if (iteratorMovedBytes !== addedBytes) {
    const detail = `the iterator moved ${iteratorMovedBytes} bytes, but the bio gained ${addedBytes}`;
    io.report(violation("iterator-drift", FILL, io.exit, detail));
  }
  return addedBytes;
}

export function checkResult(io: Checked, deviceFailed: boolean, result: number): void {
  if (!deviceFailed || result < 0) return;
  io.report(violation("lost-error", "bio_endio", "device-error", `a request failed, but the call returned ${result}`));
}

export function checkAllocations(io: Checked, outstanding: number): void {
  const site = "__blkdev_direct_IO_simple";
  if (outstanding > 0) io.report(violation("allocation-leak", site, io.exit, "the heap bvec array was not freed"));
  if (outstanding < 0) io.report(violation("warning", site, io.exit, "the heap bvec array was freed twice"));
}

export function reportLostRead(io: Checked, pages: number): void {
  const detail = "after a fork, a write moved the parent to a copy of a page that a read held only by reference";
  io.report({ ...violation("lost-read", FILL, NORMAL_EXIT, detail), pages });
}
