import type { Bio } from "../../model/bio/bio.js";
import type { Listener, Seen } from "../../model/events.js";
import { FILL_SITE } from "../../model/iter/extraction.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** After a fill, whatever it returned, bi_size is the sum of the bvecs. */
export class SizeMismatch implements Listener {
  constructor(private readonly context: CheckContext) {}

  bioFilled(io: Seen<Kiocb>, bio: Seen<Bio>): void {
    const addedBytes = bio.vecs.totalBytes;
    if (bio.sizeBytes === addedBytes) return;
    const detail = `bi_size is ${bio.sizeBytes}, but the bvecs hold ${addedBytes} bytes`;
    this.context.report(io, violation("size-mismatch", FILL_SITE, io.exit, detail));
  }
}
