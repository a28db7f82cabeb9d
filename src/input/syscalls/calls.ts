import { InputError } from "../../base/errors.js";
import { caveat, notModelled } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { DESCRIPTOR_CALLS, Descriptors, STREAM_CALLS } from "./descriptors.js";
import { DirectFiles, isDataFile } from "./direct-files.js";
import { Hints, URING_UNSEEN } from "./remedy.js";
import { Results } from "./results.js";
import { AIO_CALLS, Submissions } from "./submissions.js";
import { leadingNumber, type Origin, parseCall, type Syscall } from "./syntax.js";
import { FORKS } from "./tasks.js";
import { TRANSFER_CALLS, Transfers } from "./transfers.js";

/** Calls that move a file's data but have no row, and which of their arguments are descriptors. */
const OTHER_IO = new Map([
  ["mmap", [4]],
  ["mmap2", [4]],
  ["sendfile", [0, 1]],
  ["sendfile64", [0, 1]],
  ["splice", [0, 2]],
  ["copy_file_range", [0, 2]],
]);

function firstNumber(name: string, text: string): number {
  return leadingNumber(text.slice(name.length + 1, name.length + 40).replace(/^\w+=/, "")) ?? -1;
}

/** Dispatches the system calls of one capture. */
export class Calls {
  readonly descriptors: Descriptors;
  readonly results: Results;
  private readonly hints: Hints;
  private readonly transfers: Transfers;
  private readonly submissions: Submissions;

  constructor(private readonly intake: Intake) {
    this.hints = Hints.of(intake);
    this.descriptors = new Descriptors(intake);
    this.results = new Results(intake);
    const files = new DirectFiles(intake, this.descriptors);
    this.transfers = new Transfers(intake, files, this.results);
    this.submissions = new Submissions(intake, this.descriptors.tasks, files, this.results);
  }

  /** For the first half of a call that other lines interrupt. */
  begun(name: string, text: string, { pid }: Origin): void {
    if (FORKS.includes(name)) this.descriptors.tasks.forkBegun(pid, name, text.slice(name.length + 1));
    // Another thread may reuse the descriptor number before this call returns.
    else if (name === "close") this.descriptors.close(pid, firstNumber(name, text));
    else if (name === "io_submit") this.results.unfinishedSubmits++;
    else if (name.startsWith("io_uring_enter")) this.usesUring();
  }

  /** For a call that began, but whose end is not in the trace. */
  abandoned(name: string, text: string, origin: Origin): void {
    if (name === "io_submit") this.results.unfinishedSubmits--;
    this.neverReturned(name, text, origin);
  }

  /** `endOrder` is past `origin.order` if the call was interrupted. */
  finished(name: string, text: string, origin: Origin, endOrder: number): void {
    const wasInterrupted = endOrder > origin.order;
    if (wasInterrupted && name === "io_submit") this.results.unfinishedSubmits--;
    // A failed io_uring call does no I/O.
    if (name.startsWith("io_uring_") && !/\) += -1 /.test(text)) this.usesUring();
    const isIo = TRANSFER_CALLS.has(name) || AIO_CALLS.has(name);
    const isNeeded = isIo || (DESCRIPTOR_CALLS.has(name) && !(wasInterrupted && name === "close"));
    const syscall = isNeeded || STREAM_CALLS.has(name) || OTHER_IO.has(name) ? parseCall(name, text, origin) : null;
    if (syscall === null || (syscall.result === undefined && syscall.resultText[0] !== "?")) {
      if (isNeeded && !this.isTerminalWrite(name, text, origin)) {
        throw new InputError(`the ${name} call is incomplete`, "Write strace's output to a file of its own with -o.");
      }
      this.intake.skip("other system calls");
    } else if (syscall.resultText[0] === "?" && text.includes("<unfinished ...>")) {
      // A task that is killed inside a call never shows its remaining arguments.
      this.neverReturned(name, text, origin);
      this.intake.skip("calls that never returned");
    } else if (isIo) {
      if (AIO_CALLS.has(name)) this.submissions.apply(syscall, endOrder);
      else this.transfers.apply(syscall);
      this.results.advance();
    } else {
      if (OTHER_IO.has(name)) this.otherIo(syscall);
      else this.descriptors.apply(syscall);
      this.intake.skip("other system calls");
    }
  }

  finish(): void {
    this.results.finish();
    this.submissions.finish();
    this.descriptors.refused.finish();
  }

  /** On a terminal, the program's own output appears inside the line of the write call that prints it. */
  private isTerminalWrite(name: string, text: string, { pid }: Origin): boolean {
    const number = firstNumber(name, text);
    if (!name.startsWith("write") || (number !== 1 && number !== 2)) return false;
    return !this.descriptors.fileOf(pid, number)?.direct;
  }

  private neverReturned(name: string, text: string, origin: Origin): void {
    const isDirect = TRANSFER_CALLS.has(name) && this.descriptors.fileOf(origin.pid, firstNumber(name, text))?.direct;
    if ((isDirect || name === "io_submit") && !this.intake.done)
      this.intake.note(caveat("call-never-returned", "I/O whose call never returned is left out"), origin);
  }

  private usesUring(): void {
    this.hints.clues.add("io_uring");
    this.intake.warn("the program uses io_uring, whose I/O strace cannot show");
    this.intake.note(URING_UNSEEN);
  }

  private otherIo(syscall: Syscall): void {
    const { pid, name, args, result = -1 } = syscall;
    const maps = name.startsWith("mmap");
    for (const index of OTHER_IO.get(name) ?? []) {
      const file =
        result > 0 || (result < 0 && !maps)
          ? this.descriptors.fileOf(pid, leadingNumber(args[index]) ?? -1)
          : undefined;
      if (file === undefined) continue;
      if (file.direct && !maps)
        this.intake.note(notModelled("other-call", `${name} on an O_DIRECT descriptor`), syscall);
      else if (isDataFile(file)) this.hints.clues.add(maps ? "mmap" : "buffered");
    }
  }
}
