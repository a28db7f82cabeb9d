import { carriesData } from "../../model/bio/walk.js";
import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import { biosOf, type Request } from "../../model/queue/request.js";
import type { CheckContext } from "../checker.js";
import { type FindingKind, violation } from "../finding.js";

/** A call that succeeds returns the bytes that were transferred. */
export class BytesReported implements Listener {
  /** By the I/O's index. */
  private readonly transferredBytes: number[] = [];

  constructor(private readonly context: CheckContext) {}

  ioStarted({ index }: Seen<Kiocb>): void {
    this.transferredBytes[index] = 0;
  }

  ioRetried(io: Seen<Kiocb>): void {
    this.ioStarted(io);
  }

  copied({ index }: Seen<Kiocb>, bytes: number): void {
    this.transferredBytes[index] += bytes;
  }

  requestEnded(request: Seen<Request>): void {
    for (const bio of biosOf(request)) if (carriesData(bio)) this.transferredBytes[bio.owner.index] += bio.sizeBytes;
  }

  ioEnded(io: Seen<Kiocb>): void {
    const { result, call, roomBytes: toEndBytes } = io;
    // A failed request that was reported as done is LostError's.
    if (result < 0 || io.failedByDevice) return;
    const transferredBytes = this.transferredBytes[io.index];
    const report = (kind: FindingKind, detail: string): void =>
      this.context.report(io, violation(kind, "bio_endio", io.exit, `the call returned ${result}, but ${detail}`));
    if (result > transferredBytes) report("lost-error", `${transferredBytes} bytes were transferred`);
    else if (result === 0 && call.lengthBytes > 0 && (io.op !== "read" || toEndBytes > 0))
      report("lost-error", "it had failed, and only a read at the end may return nothing");
    else if (result < Math.min(transferredBytes, call.lengthBytes, toEndBytes))
      report("size-mismatch", `${transferredBytes} bytes were transferred`);
    // iomap goes on until all is done or something fails.
    else if (io.path === "iomap" && result < Math.min(call.lengthBytes, toEndBytes))
      report("lost-error", `nothing says why the rest of ${call.lengthBytes} bytes was left`);
  }
}
