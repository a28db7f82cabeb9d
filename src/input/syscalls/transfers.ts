import { assumed, caveat, notModelled } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { errorOf, flagsOf, RW_FLAGS } from "./constants.js";
import type { DirectFiles } from "./direct-files.js";
import type { Results } from "./results.js";
import { opOf, rowFor } from "./rows.js";
import { leadingNumber, type Syscall, signedNumber } from "./syntax.js";

export const TRANSFER_CALLS = new Set([
  "read",
  "write",
  "pread",
  "pwrite",
  "pread64",
  "pwrite64",
  "readv",
  "writev",
  "preadv",
  "pwritev",
  "preadv2",
  "pwritev2",
  "fsync",
  "fdatasync",
]);

/** Turns the synchronous calls that move data on O_DIRECT descriptors into rows. */
export class Transfers {
  constructor(
    private readonly intake: Intake,
    private readonly files: DirectFiles,
    private readonly results: Results,
  ) {}

  apply(syscall: Syscall): void {
    const { name, args, result, resultText } = syscall;
    const { intake } = this;
    const op = opOf(name);
    const file = this.files.fileOf(syscall, args[0]);
    const hasFlags = name.endsWith("v2");
    // With -e raw=, the offset takes two arguments.
    const flags = hasFlags ? flagsOf(args.at(-1), RW_FLAGS) : [];
    const usesPosition = name[0] !== "p" || (hasFlags && signedNumber(args[3]) === -1);
    const appends = op === "write" && (file?.appends || flags.includes("RWF_APPEND"));
    const impliedBytes = file?.[appends ? "endBytes" : "positionBytes"] ?? 0;
    const offset = usesPosition || appends ? impliedBytes : (args[3] ?? "");
    if (file && result !== undefined && result > 0) {
      const endBytes = (typeof offset === "string" ? (leadingNumber(offset) ?? 0) : offset) + result;
      if (usesPosition) file.positionBytes = endBytes;
      file.endBytes = Math.max(file.endBytes, endBytes);
    }
    if (!this.files.isDirect(file)) return;
    const error = errorOf(syscall);
    if (error === "EBADF")
      intake.note(notModelled("bad-descriptor", "I/O that failed with EBADF as its file was not open for it"), syscall);
    else if (resultText === "?")
      intake.note(caveat("call-never-returned", "I/O whose call never returned is assumed to have completed"), syscall);
    if (error === "EBADF" || resultText.startsWith("? ERESTART") || resultText.includes("(INJECTED)")) {
      intake.skip("calls that never reached the file");
      return;
    }
    if (appends)
      intake.note(assumed("append-offset", "a file opened with O_APPEND ends where the trace last wrote to it"));
    const vectored = hasFlags || name.endsWith("v");
    const transfer = { op, file, vectored, buffer: args[1], size: args[2], offset, flags, result: error || result };
    const call = rowFor(intake, transfer, syscall);
    if (call === null) return;
    call.api = "sync";
    this.results.pass({ call, startsBatch: true, isWaiting: false });
  }
}
