import { type Call, type Op, OWN_BUFFER } from "../../workload/call.js";
import { flagsOfRwf, RWF } from "../../workload/flags.js";
import { checkExtent } from "../../workload/limits.js";
import { assumed, notModelled, notSeen } from "../../workload/notes.js";
import { observe } from "../../workload/observed.js";
import type { Intake } from "../intake.js";
import { EMPTY_IO } from "../tables/columns.js";
import type { OpenFile } from "./descriptor-table.js";
import { type Syscall, signedNumber, wholeNumber } from "./syntax.js";
import { addressOf, type Iovec, vectorOf } from "./vectors.js";

/** A read, write or sync, whether it was a call of its own or an iocb. Text is as strace printed it. */
export interface Transfer {
  op: Op;
  file: OpenFile;
  vectored: boolean;
  buffer: string | undefined;
  size: string | undefined;
  offset: string | number;
  flags: readonly string[];
  /** Bytes, or the name of an error. undefined if it is not known yet. */
  result: number | string | undefined;
}

export function opOf(name: string): Op {
  if (name.includes("sync")) return "flush";
  return name.includes("read") ? "read" : "write";
}

function buffersOf(intake: Intake, { vectored, buffer, size, result }: Transfer, syscall: Syscall): Iovec[] | null {
  if (!vectored) return [[addressOf(buffer), wholeNumber(size, "size")]];
  const vector = vectorOf(buffer, size, typeof result === "number" ? result : 0);
  if (vector?.isFilledIn)
    intake.note(
      assumed("iovecs-filled-in", "iovecs that strace left out share the rest of the returned bytes equally"),
    );
  if (vector) return vector.iovecs;
  intake.skip("calls whose iovecs are not shown");
  if (typeof result === "string") {
    intake.note(notSeen("failed-call-iovecs", `the iovecs of a call that failed with ${result}`), syscall);
  } else {
    intake.warn("strace did not print some iovec arrays in full, so those calls are missing; run it with -v");
    intake.note(notSeen("iovecs-cut-short", "calls whose iovecs strace left out"));
  }
  return null;
}

/** Fills the intake's blank row. null if the transfer has no row, and then it is counted as skipped. */
export function rowFor(intake: Intake, transfer: Transfer, syscall: Syscall): Call | null {
  const { op, file, offset, flags, result } = transfer;
  const call = intake.row();
  call.op = op;
  call.file = syscall.file;
  call.line = syscall.line;
  call.thread = syscall.pid > 0 ? String(syscall.pid) : "";
  call.timeSeconds = syscall.timeSeconds;
  call.device = intake.devices.named(file.path);
  observe(call, String(result ?? ""));
  if (op === "flush") return call;
  if (typeof offset === "string" && (signedNumber(offset) ?? 0) < 0) {
    intake.note(
      notModelled("negative-offset", "I/O at a negative offset that the kernel refuses with EINVAL"),
      syscall,
    );
    intake.skip("I/Os at a negative offset");
    return null;
  }
  const buffers = buffersOf(intake, transfer, syscall);
  if (buffers === null) return null;
  for (const [address, lengthBytes] of buffers) {
    if (buffers.length > 1 || address !== OWN_BUFFER) call.addIovec(address, lengthBytes);
    call.lengthBytes += lengthBytes;
  }
  call.offsetBytes = typeof offset === "string" ? wholeNumber(offset, "offset") : offset;
  // Check now: the row may be held back, and an error must name this line.
  checkExtent(call.offsetBytes, call.lengthBytes, true);
  const rwfBits = flags.reduce((bits, name) => bits | (RWF[name] ?? 0), file.synchronous ? RWF.RWF_DSYNC : 0);
  call.flags = flagsOfRwf(rwfBits, op === "write");
  if (call.lengthBytes === 0) intake.skip(EMPTY_IO);
  return call.lengthBytes > 0 ? call : null;
}
