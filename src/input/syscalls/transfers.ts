import { InputError } from "../../base/errors.js";
import { type Call, type Op, OWN_BUFFER } from "../../workload/call.js";
import { REQ_FUA } from "../../workload/flags.js";
import { ADDRESS_LIMIT, MAX_IOVECS, tooManyIovecs } from "../../workload/limits.js";
import { type Intake, NOT_SEEN } from "../intake.js";
import { EMPTY_IO } from "../tables/columns.js";
import type { OpenFile } from "./descriptor-table.js";
import { type Descriptors, describe, openFile } from "./descriptors.js";
import { itemsOf, leadingNumber, membersOf, type Syscall, wholeNumber } from "./syntax.js";

export const TRANSFER_CALLS = new Set([
  ...["read", "write", "pread", "pwrite", "pread64", "pwrite64", "readv", "writev"],
  ...["preadv", "pwritev", "preadv2", "pwritev2", "fsync", "fdatasync", "io_submit"],
]);

/** A read, write or sync, whether it was a call of its own or an iocb. Arguments are as strace printed them. */
interface Transfer {
  op: Op;
  vectored: boolean;
  buffer: string | undefined;
  size: string | undefined;
  flags: string;
  /** For vectors that strace cut short. */
  returnedBytes: number | undefined;
}

function opOf(name: string): Op {
  if (/sync/i.test(name)) return "flush";
  return /read/i.test(name) ? "read" : "write";
}

/** strace prints the data in place of the address unless it is told not to, or cannot read it. */
function addressOf(argument: string | undefined): number {
  const address = argument === "NULL" ? 0 : leadingNumber(argument);
  return address === undefined || address < 0 || address > ADDRESS_LIMIT - 2 ** 31 ? OWN_BUFFER : address;
}

/** Turns the calls that move data on O_DIRECT descriptors into rows. */
export class Transfers {
  constructor(
    private readonly intake: Intake,
    private readonly descriptors: Descriptors,
  ) {}

  apply(syscall: Syscall): void {
    if (syscall.name === "io_submit") this.submitted(syscall);
    else this.synchronous(syscall);
  }

  private synchronous(syscall: Syscall): void {
    const { name, args, result } = syscall;
    const { intake } = this;
    const op = opOf(name);
    const file = this.fileOf(syscall, args[0]);
    const positioned = name[0] !== "p" || args[3] === "-1";
    const appends = op === "write" && file?.appends;
    let offsetBytes = file?.[appends ? "endBytes" : "positionBytes"] ?? 0;
    if (!positioned && !appends && file?.direct) offsetBytes = wholeNumber(args[3], "offset");
    if (file && result !== undefined && result > 0) {
      if (positioned) file.positionBytes = offsetBytes + result;
      file.endBytes = Math.max(file.endBytes, offsetBytes + result);
    }
    if (!this.isDirect(file)) return;
    if (/^(-1 EBADF|\? ERESTART)/.test(syscall.resultText)) {
      intake.skip("calls that never reached the file");
      return;
    }
    if (appends) intake.assume("a file opened with O_APPEND ends where the trace last wrote to it");
    const transfer = {
      op,
      vectored: /v2?$/.test(name),
      buffer: args[1],
      size: args[2],
      flags: args[4] ?? "",
      returnedBytes: result,
    };
    const call = this.rowFor(transfer, syscall, file, offsetBytes);
    if (call === null) return;
    call.api = "sync";
    if (op !== "flush" && result !== undefined)
      call.realResult = result < 0 ? (/\bE[A-Z\d]+/.exec(syscall.resultText)?.[0] ?? "ERROR") : String(result);
    intake.accept(call, "alone");
  }

  private submitted(syscall: Syscall): void {
    const { intake } = this;
    const askedIocbs = wholeNumber(syscall.args[1], "iocb count");
    const acceptedIocbs = Math.max(0, Math.min(askedIocbs, syscall.result ?? askedIocbs));
    const iocbs = (itemsOf(syscall.args[2]) ?? []).filter((item) => item[0] === "{").slice(0, acceptedIocbs);
    intake.skip("iocbs that io_submit did not accept", askedIocbs - acceptedIocbs);
    intake.skip("iocbs that strace left out", acceptedIocbs - iocbs.length);
    if (iocbs.length < acceptedIocbs) {
      intake.warn("strace cut an io_submit short, so some I/O is missing; run it with -v");
      intake.assume(`${NOT_SEEN}iocbs that strace left out`);
    }
    let first = true;
    for (const iocb of iocbs.map(membersOf)) {
      const opcode = iocb.get("aio_lio_opcode");
      if (opcode === undefined)
        throw new InputError("this io_submit is in the layout of an old strace", "Use strace 4.22 or later.");
      const file = this.fileOf(syscall, iocb.get("aio_fildes") ?? "");
      if (!/READ|WRITE|SYNC/.test(opcode)) intake.skip("other system calls");
      else if (this.isDirect(file)) {
        const transfer = {
          op: opOf(opcode),
          vectored: opcode.endsWith("V"),
          buffer: iocb.get("aio_buf"),
          size: iocb.get("aio_nbytes"),
          flags: iocb.get("aio_rw_flags") ?? "",
          returnedBytes: undefined,
        };
        const call = this.rowFor(transfer, syscall, file, wholeNumber(iocb.get("aio_offset") ?? "0", "aio_offset"));
        if (call === null) continue;
        call.api = "aio";
        intake.batching = "io_submit calls";
        intake.accept(call, first ? "alone" : "same-call");
        first = false;
      }
    }
  }

  private fileOf({ pid }: Syscall, argument: string): OpenFile | undefined {
    const descriptor = wholeNumber(argument === "-1" ? "2147483647" : argument, "descriptor");
    const file = this.descriptors.fileOf(pid, descriptor);
    if (file || !this.intake.options.assumeDirect || descriptor <= 2) return file;
    this.intake.assume("descriptors whose open is not shown are O_DIRECT, and start at offset 0");
    return this.descriptors.install(pid, descriptor, openFile(describe(argument), "O_DIRECT"), false);
  }

  private isDirect(file: OpenFile | undefined): file is OpenFile {
    if (!file?.direct)
      this.intake.skip(file ? "calls on descriptors without O_DIRECT" : "calls on descriptors whose open is not shown");
    return file?.direct === true;
  }

  private rowFor(transfer: Transfer, syscall: Syscall, file: OpenFile, offsetBytes: number): Call | null {
    const { intake } = this;
    const call = intake.row();
    call.op = transfer.op;
    call.line = syscall.line;
    call.thread = syscall.pid > 0 ? String(syscall.pid) : "";
    call.timeSeconds = syscall.timeSeconds;
    call.device = intake.devices.named(file.path);
    if (transfer.op === "flush") return call;
    const buffers = transfer.vectored
      ? this.vectorOf(transfer)
      : [[addressOf(transfer.buffer), wholeNumber(transfer.size, "size")]];
    if (buffers === null) {
      intake.warn("strace did not print some iovec arrays in full, so those calls are missing; run it with -v");
      intake.skip("calls whose iovecs are not shown");
      intake.assume(`${NOT_SEEN}calls whose iovecs strace left out`);
      return null;
    }
    for (const [address, lengthBytes] of buffers) {
      if (buffers.length > 1 || address !== OWN_BUFFER) call.addIovec(address, lengthBytes);
      call.lengthBytes += lengthBytes;
    }
    call.offsetBytes = offsetBytes;
    if (transfer.op === "write" && (file.synchronous || /RWF_D?SYNC/.test(transfer.flags))) call.flags = REQ_FUA;
    if (call.lengthBytes === 0) intake.skip(EMPTY_IO);
    return call.lengthBytes > 0 ? call : null;
  }

  private vectorOf({ buffer, size, returnedBytes = 0 }: Transfer): number[][] | null {
    const items = itemsOf(buffer);
    if (items === null) return null;
    const buffers = items
      .filter((item) => item[0] === "{")
      .map(membersOf)
      .map((iovec) => [
        addressOf(iovec.get("iov_base") ?? iovec.get("0")),
        wholeNumber(iovec.get("iov_len") ?? iovec.get("1"), "iov_len"),
      ]);
    const hidden = (leadingNumber(size) ?? (items.length > buffers.length ? Number.NaN : 0)) - buffers.length;
    if (buffers.length + Math.max(0, hidden || 0) > MAX_IOVECS) throw tooManyIovecs();
    if (hidden <= 0) return buffers;
    const eachBytes = (returnedBytes - buffers.reduce((sum, [, lengthBytes]) => sum + lengthBytes, 0)) / hidden;
    if (!(eachBytes > 0 && eachBytes % 512 === 0)) return null;
    this.intake.assume("iovecs that strace left out share the rest of the returned bytes equally");
    return [...buffers, ...Array.from({ length: hidden }, () => [OWN_BUFFER, eachBytes])];
  }
}
