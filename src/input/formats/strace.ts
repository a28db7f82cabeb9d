import { InputError } from "../../base/errors.js";
import type { LineParser } from "../bytes/lines.js";
import type { TextFormat } from "../format.js";
import { FILE_RESIZED, type Intake, NOT_SEEN } from "../intake.js";
import { DESCRIPTOR_CALLS, Descriptors } from "../syscalls/descriptors.js";
import { leadingNumber, splitList, splitPrefix } from "../syscalls/syntax.js";
import { TRANSFER_CALLS, Transfers } from "../syscalls/transfers.js";

const UNFINISHED = /<(unfinished|detached) \.\.\.>$/;
const DAY_SECONDS = 86400;

interface Begun {
  text: string;
  timeSeconds: number;
  line: number;
}

class Strace implements LineParser {
  private readonly descriptors = new Descriptors(() => this.intake.assume(FILE_RESIZED));
  private readonly transfers: Transfers;
  private readonly unfinished = new Map<number, Begun>();
  private latestSeconds = 0;

  constructor(private readonly intake: Intake) {
    intake.extraColumns.add("real_result").add("thread");
    this.transfers = new Transfers(intake, this.descriptors);
    intake.assume("each file is a raw device of its own, unless --extents or --filesystem is given");
  }

  line(bytes: Buffer, start: number, end: number): void {
    const { intake } = this;
    const { pid, time, rest } = splitPrefix(bytes.toString("latin1", start, end).trimEnd());
    if (rest === "" || rest[0] === "#") return;
    const resumed = /^<\.\.\. \w+ resumed> ?/.exec(rest);
    let begun: Begun | undefined = { text: rest, timeSeconds: this.secondsOf(time), line: intake.line };
    if (resumed) {
      // On a terminal, the first task's lines have no pid until there is a second task.
      const owner = this.unfinished.has(pid) ? pid : 0;
      begun = this.unfinished.get(owner);
      this.unfinished.delete(owner);
      if (begun) begun.text += rest.slice(resumed[0].length);
    }
    const name = /^(\w{1,40})\(/.exec(begun?.text ?? "")?.[1];
    if (begun === undefined || name === undefined) {
      if (rest.startsWith("+++")) this.descriptors.exited(pid);
      intake.skip("lines that are no system calls");
    } else if (UNFINISHED.test(rest.slice(-20))) {
      this.unfinished.set(pid, { ...begun, text: begun.text.slice(0, begun.text.lastIndexOf("<")) });
      this.descriptors.unfinished(pid, name, rest);
      intake.skip("first halves of interrupted calls");
    } else {
      this.finished(pid, name, begun);
    }
  }

  private finished(pid: number, name: string, { text, timeSeconds, line }: Begun): void {
    const { intake } = this;
    // A ring that was refused does no I/O.
    if (name.startsWith("io_uring_") && !/\) += -1 /.test(text)) {
      intake.warn("the program uses io_uring, whose I/O strace cannot show");
      intake.assume(`${NOT_SEEN}I/O through io_uring`);
    }
    const transfers = TRANSFER_CALLS.has(name);
    if (!transfers && !DESCRIPTOR_CALLS.has(name)) {
      intake.skip("other system calls");
      return;
    }
    const list = splitList(text, name.length);
    const resultText = list && /^ *= (.*)/.exec(text.slice(list.end))?.[1];
    if (!list || !resultText) {
      throw new InputError(`the ${name} call is not whole`, "Write strace's output to a file of its own with -o.");
    }
    // A task that is killed inside a call never shows its remaining arguments.
    if (resultText[0] === "?" && text.includes("<unfinished ...>")) {
      intake.skip("calls that never returned");
      return;
    }
    const syscall = { pid, name, args: list.items, result: leadingNumber(resultText), resultText, timeSeconds, line };
    if (transfers) {
      this.transfers.apply(syscall);
      return;
    }
    this.descriptors.apply(syscall);
    intake.skip("other system calls");
  }

  private secondsOf(time: string): number {
    if (time === "") return Number.NaN;
    let seconds = time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
    if (time.includes(":"))
      seconds += Math.max(0, Math.round((this.latestSeconds - seconds) / DAY_SECONDS)) * DAY_SECONDS;
    // -r prints the time since the line before.
    else if (seconds < 1e6) seconds += this.latestSeconds;
    this.latestSeconds = seconds;
    return seconds;
  }
}

export const strace: TextFormat = {
  name: "strace",
  summary: "strace output: reads, writes and io_submit on O_DIRECT descriptors",
  indivisible: "strace output carries descriptor state from line to line",
  emptyRemedy:
    "Only I/O on O_DIRECT descriptors is replayed: run the program with direct I/O turned on. If strace attached after the open, add --assume-direct.",
  detect: (sample) =>
    sample.rows.some((row) => /^\w+\((.*\) += (-?\d|\?)|.*<unfinished|.{1800})/.test(splitPrefix(row).rest)),
  open: (_sample, intake) => new Strace(intake),
};
