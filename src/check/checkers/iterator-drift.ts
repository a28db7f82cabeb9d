import type { Bio } from "../../model/bio/bio.js";
import type { Listener, Seen } from "../../model/events.js";
import { FILL_SITE } from "../../model/iter/extraction.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** A fill, whatever it returns, moves the iterator by the bytes that it adds to the bvecs. */
export class IteratorDrift implements Listener {
  constructor(private readonly context: CheckContext) {}

  bioFilled(io: Seen<Kiocb>, bio: Seen<Bio>, iteratorMovedBytes: number): void {
    const addedBytes = bio.vecs.totalBytes;
    if (iteratorMovedBytes === addedBytes) return;
    const detail = `the iterator moved ${iteratorMovedBytes} bytes, but the bio gained ${addedBytes}`;
    this.context.report(io, violation("iterator-drift", FILL_SITE, io.exit, detail));
  }
}
