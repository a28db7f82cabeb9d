import type { Call } from "../../workload/call.js";
import { caveat, notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { OWN_BATCHING } from "../summary.js";
import { errorOf, flagsOf, RW_FLAGS } from "./constants.js";
import type { DirectFiles } from "./direct-files.js";
import { eventsOf, type Iocb, iocbsOf } from "./iocbs.js";
import type { Results } from "./results.js";
import { opOf, rowFor } from "./rows.js";
import { leadingNumber, type Origin, type Syscall, signedNumber, wholeNumber } from "./syntax.js";
import type { Tasks } from "./tasks.js";
import { vectorOf } from "./vectors.js";

export const REAPING_CALLS = ["io_getevents", "io_pgetevents", "io_pgetevents_time64"];
export const AIO_CALLS = new Set(["io_submit", "io_destroy", ...REAPING_CALLS]);

/** The limit on placeholders for the hidden iocbs of one io_submit. They absorb failures that match no shown iocb. */
const MAX_UNSHOWN_IOCBS = 1024;

const isIo = ({ opcode }: Iocb): boolean => /^(p(read|write)v?|fd?sync)$/.test(opcode);

/** The result that an iocb with no row has on success. NaN if the trace does not show that. */
function lengthOf(iocb: Iocb | null): number {
  if (iocb === null || !isIo(iocb)) return Number.NaN;
  if (opOf(iocb.opcode) === "flush") return 0;
  if (!iocb.opcode.endsWith("v")) return leadingNumber(iocb.size) ?? Number.NaN;
  return vectorOf(iocb.buffer, iocb.size, 0)?.iovecs.reduce((sum, [, bytes]) => sum + bytes, 0) ?? Number.NaN;
}

/** Turns each io_submit into a batch of rows, and passes its completion events to Results. */
export class Submissions {
  /** By context, the iocb at which an io_submit stopped. Only a retry shows the error. */
  private readonly stoppedAt = new Map<string, { iocb: string; origin: Origin }>();

  constructor(
    private readonly intake: Intake,
    private readonly tasks: Tasks,
    private readonly files: DirectFiles,
    private readonly results: Results,
  ) {}

  /** `endOrder` is the `order` of the line on which the call returned. */
  apply(syscall: Syscall, endOrder: number): void {
    // Forked processes may have contexts at the same address.
    const context = `${this.tasks.processOf(syscall.pid)} ${leadingNumber(syscall.args[0])}`;
    if (syscall.name === "io_submit") {
      this.submitted(syscall, context);
      return;
    }
    if (syscall.name === "io_destroy") this.results.ended(context);
    else this.reaped(syscall, context, endOrder);
    this.intake.skip("other system calls");
  }

  finish(): void {
    for (const { origin } of this.stoppedAt.values()) this.neverRetried(origin);
  }

  private reaped(syscall: Syscall, context: string, order: number): void {
    const { pid, timeSeconds, file, line, args, result = 0 } = syscall;
    const events = eventsOf(args[3]).slice(0, Math.max(0, result));
    for (const event of events) this.results.reaped(context, event, { pid, timeSeconds, file, line, order });
    if (events.length >= result) return;
    this.results.missed(context);
    this.intake.warn("strace truncated an io_getevents, so some results are missing; run it with -v");
    this.intake.note(notSeen("results-cut-short", "results that strace left out of io_getevents"), syscall);
  }

  private submitted(syscall: Syscall, context: string): void {
    const { intake } = this;
    const { args, order } = syscall;
    const asked = (signedNumber(args[1]) ?? 0) < 0 ? 0 : wholeNumber(args[1], "iocb count");
    const accepted = Math.max(0, Math.min(asked, syscall.result ?? asked));
    const listed = iocbsOf(args[2]);
    const iocbs = listed.slice(0, accepted);
    const hidden = accepted - iocbs.filter((iocb) => iocb !== null).length;
    intake.skip("iocbs that strace left out", hidden);
    if (hidden > 0) {
      intake.warn("strace truncated an io_submit, so some I/O is missing; run it with -v");
      intake.note(notSeen("iocbs-cut-short", "iocbs that strace left out"));
    }
    const data = iocbs[0]?.data ?? "0";
    const shareData = (data === "0" || iocbs.length > 1) && iocbs.every((iocb) => iocb?.data === data);
    if (shareData) iocbs.push(...Array<null>(Math.min(accepted - iocbs.length, MAX_UNSHOWN_IOCBS)).fill(null));
    for (const [index, iocb] of iocbs.entries()) {
      const call = (iocb && this.rowOf(iocb, syscall, undefined))?.copy() ?? null;
      const lengthBytes = call?.lengthBytes ?? lengthOf(iocb);
      const startsBatch = index === 0;
      const held = { call, lengthBytes, order, startsBatch, isWaiting: true };
      this.results.submitted(context, iocb?.data ?? data, held);
    }
    const stopped = this.stoppedAt.get(context);
    if (stopped && stopped.iocb !== JSON.stringify(listed[0])) this.neverRetried(stopped.origin);
    this.stoppedAt.delete(context);
    if (accepted < asked) this.refused(syscall, context, listed[accepted] ?? null, asked - accepted);
  }

  /** The kernel stops at the first iocb that it refuses, and returns the error only if it accepted none. */
  private refused(syscall: Syscall, context: string, iocb: Iocb | null, leftIocbs: number): void {
    const error = errorOf(syscall);
    const isIocbError = iocb !== null && !["", "EAGAIN", "EBADF", "ENOSYS"].includes(error);
    this.intake.skip("iocbs that io_submit did not accept", leftIocbs - Number(isIocbError));
    if (isIocbError) {
      const call = this.rowOf(iocb, syscall, error);
      this.results.pass({ call, startsBatch: true, isWaiting: false });
    }
    const what = error ? `failed with ${error}` : "accepted only some of its iocbs";
    this.intake.note(caveat("submit-refused", `an io_submit ${what}`), syscall);
    if (error === "") this.stoppedAt.set(context, { iocb: JSON.stringify(iocb), origin: syscall });
    else if (iocb === null && error !== "EAGAIN")
      this.intake.note(notSeen("failed-iocb", `the iocb that failed with ${error}`), syscall);
  }

  private neverRetried(origin: Origin): void {
    this.intake.note(notSeen("submit-refusal-cause", "why an io_submit refused an iocb"), origin);
  }

  private rowOf(iocb: Iocb, syscall: Syscall, result: string | undefined): Call | null {
    const { intake } = this;
    if (!isIo(iocb)) {
      intake.skip("other system calls");
      return null;
    }
    const { opcode, buffer, size, offset } = iocb;
    const op = opOf(opcode);
    const file = this.files.fileOf(syscall, iocb.descriptor);
    if (op !== "flush" && offset === undefined && file?.direct !== false) {
      intake.skip("iocbs with no size or offset");
      this.intake.note(
        notSeen("old-iocb-format", "the sizes and offsets of iocbs that an old strace printed"),
        syscall,
      );
      return null;
    }
    if (!this.files.isDirect(file)) return null;
    const flags = flagsOf(iocb.flags, RW_FLAGS);
    const transfer = { op, file, vectored: opcode.endsWith("v"), buffer, size, offset: offset ?? 0, flags, result };
    const call = rowFor(intake, transfer, syscall);
    if (call === null) return null;
    call.api = "aio";
    intake.batching = OWN_BATCHING.calls;
    return call;
  }
}
