import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import { biosOf, type Request } from "../../model/queue/request.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** An I/O fails if the device failed a request that held any part of it. */
export class LostError implements Listener {
  private readonly failed = new Set<number>();

  constructor(private readonly context: CheckContext) {}

  requestEnded(request: Seen<Request>, status: number): void {
    if (status !== 0) for (const bio of biosOf(request)) this.failed.add(bio.owner.index);
  }

  ioRetried({ index }: Seen<Kiocb>): void {
    this.failed.delete(index);
  }

  ioEnded(io: Seen<Kiocb>): void {
    if (this.failed.size === 0 || !this.failed.delete(io.index) || io.result < 0) return;
    const detail = `a request failed, but the call returned ${io.result}`;
    this.context.report(io, violation("lost-error", "bio_endio", "device-error", detail));
  }
}
