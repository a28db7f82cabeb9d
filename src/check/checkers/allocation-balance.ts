import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

const SITE = "__blkdev_direct_IO_simple";

/** What an I/O allocates on the heap, it frees once. */
export class AllocationBalance implements Listener {
  /** By the I/O's index. */
  private readonly outstanding: number[] = [];

  constructor(private readonly context: CheckContext) {}

  heapAllocated({ index }: Seen<Kiocb>): void {
    this.outstanding[index] = (this.outstanding[index] ?? 0) + 1;
  }

  heapFreed({ index }: Seen<Kiocb>): void {
    this.outstanding[index] = (this.outstanding[index] ?? 0) - 1;
  }

  ioEnded(io: Seen<Kiocb>): void {
    const left = this.outstanding[io.index];
    this.outstanding[io.index] = 0;
    if (left > 0)
      this.context.report(io, violation("allocation-leak", SITE, io.exit, "the heap bvec array was not freed"));
    if (left < 0) this.context.report(io, violation("warning", SITE, io.exit, "the heap bvec array was freed twice"));
  }
}
