import type { Bio } from "../../model/bio/bio.js";
import type { Listener, Seen } from "../../model/events.js";
import { FILL_SITE } from "../../model/iter/extraction.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** A fill, whatever it returns, moves the iterator by the bytes that it adds to the bvecs. Nothing moves it before its start. */
export class IteratorDrift implements Listener {
  private readonly reported = new Set<number>();

  constructor(private readonly context: CheckContext) {}

  bioFilled(io: Seen<Kiocb>, bio: Seen<Bio>, iteratorMovedBytes: number): void {
    this.checkStart(io);
    const addedBytes = bio.vecs.totalBytes;
    if (iteratorMovedBytes === addedBytes) return;
    const detail = `the iterator moved ${iteratorMovedBytes} bytes, but the bio gained ${addedBytes}`;
    this.context.report(io, violation("iterator-drift", FILL_SITE, io.exit, detail));
  }

  ioEnded(io: Seen<Kiocb>): void {
    this.checkStart(io);
    if (this.reported.size > 0) this.reported.delete(io.index);
  }

  private checkStart(io: Seen<Kiocb>): void {
    const { overRevertedBytes } = io.iter;
    if (overRevertedBytes === 0 || this.reported.has(io.index)) return;
    this.reported.add(io.index);
    const detail = `the iterator was moved back ${overRevertedBytes} bytes past its start`;
    this.context.report(io, violation("iterator-drift", "iov_iter_revert", io.exit, detail));
  }
}
