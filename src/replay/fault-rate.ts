import { draw } from "../base/random.js";
import { BIO_MAX_VECS } from "../block/bio.js";
import { DIO_INLINE_BIO_VECS } from "../dio/blkdev.js";
import { apiOf, type Batch, type Fault, LAST_PIECE } from "../dio/call.js";

/** Gives a share of the I/Os a fault that can strike them. Which, depends only on the seed and an I/O's place in the trace. */
export class FaultInjector {
  private ios = 0;

  constructor(
    private readonly rate: number,
    private readonly seed: number,
  ) {}

  inject(batch: Batch): void {
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (!call.movesData) continue;
      const index = 3 * this.ios++;
      if (draw(this.seed, index) >= this.rate || call.fault !== "none" || call.lengthBytes === 0) continue;
      const api = apiOf(call, batch);
      const pages = call.pageCount();
      const faults: Fault[] = api === "splice" || api === "uring-fixed" ? ["device"] : ["device", "page", "page"];
      if (api === "sync" && call.op !== "append" && pages > DIO_INLINE_BIO_VECS && pages <= BIO_MAX_VECS)
        faults.push("alloc");
      call.fault = faults[Math.floor(draw(this.seed, index + 1) * faults.length)];
      call.faultIndex = call.fault === "page" ? Math.floor(draw(this.seed, index + 2) * pages) : LAST_PIECE;
    }
  }
}
