import { assumed, notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { FILE_RESIZED } from "../saved-notes.js";
import { CLOSE_RANGE_FLAGS, constantOf, DESCRIPTOR_FLAGS, FCNTL_COMMANDS, flagsOf, OPEN_FLAGS } from "./constants.js";
import type { DescriptorTable, OpenFile } from "./descriptor-table.js";
import { RefusedOpens } from "./refused-opens.js";
import { Hints } from "./remedy.js";
import { annotationOf, itemsOf, leadingNumber, membersOf, pathOf, type Syscall } from "./syntax.js";
import { FORKS, Tasks } from "./tasks.js";

export const OPENS = ["open", "open64", "openat", "openat2", "creat"];

export const DESCRIPTOR_CALLS = new Set([
  ...OPENS,
  "close",
  "close_range",
  "dup",
  "dup2",
  "dup3",
  "fcntl",
  "fcntl64",
  "lseek",
  "_llseek",
  "ftruncate",
  "ftruncate64",
  "fallocate",
  "execve",
  "execveat",
  ...FORKS,
]);

/** Calls that create descriptors other than files, possibly reusing a file's descriptor number. */
export const STREAM_CALLS = new Set([
  "pipe",
  "pipe2",
  "socketpair",
  "socket",
  "accept",
  "accept4",
  "eventfd",
  "eventfd2",
  "timerfd_create",
  "signalfd",
  "signalfd4",
  "inotify_init",
  "inotify_init1",
  "memfd_create",
]);

export function openFile(path: string, flags: readonly string[]): OpenFile {
  return {
    path,
    givenPath: path,
    assumed: false,
    direct: flags.includes("O_DIRECT"),
    synchronous: flags.includes("O_SYNC") || flags.includes("O_DSYNC"),
    appends: flags.includes("O_APPEND"),
    positionBytes: 0,
    endBytes: 0,
  };
}

/** A name for a descriptor whose open was not seen: the path that -y shows, or its number. */
export function describe(argument: string): string {
  return annotationOf(argument)?.path ?? `fd ${leadingNumber(argument)}`;
}

/** Follows which descriptor is which file, task by task. */
export class Descriptors {
  readonly tasks = new Tasks();
  readonly refused: RefusedOpens;
  private readonly hints: Hints;
  /** The table that opened each number last. */
  private readonly latest = new Map<number, DescriptorTable>();
  private unnamedFiles = 0;

  constructor(private readonly intake: Intake) {
    this.refused = new RefusedOpens(intake);
    this.hints = Hints.of(intake);
  }

  fileOf(pid: number, number: number): OpenFile | undefined {
    return this.tableHolding(pid, number).get(number)?.file;
  }

  install(pid: number, number: number, file: OpenFile, closeOnExec: boolean): OpenFile {
    const table = this.tasks.tableOf(pid);
    table.set(number, { file, closeOnExec });
    this.latest.set(number, table);
    return file;
  }

  close(pid: number, number: number): void {
    this.tableHolding(pid, number).set(number, undefined);
  }

  apply(syscall: Syscall): void {
    const { pid, name, args, result = -1 } = syscall;
    const number = leadingNumber(args[0]) ?? -1;
    if (FORKS.includes(name)) this.tasks.forkEnded(pid, name, args.join(), result);
    else if (OPENS.includes(name)) this.applyOpen(syscall, result);
    else if (name.startsWith("fcntl")) this.applyFcntl(syscall, number, result);
    else if (result < 0) return;
    else if (STREAM_CALLS.has(name)) this.installStreams(syscall, result);
    else if (name.startsWith("execve")) this.tasks.tableOf(pid).change("exec");
    else if (name === "close") this.close(pid, number);
    else if (name === "close_range") {
      const marks = flagsOf(args[2], CLOSE_RANGE_FLAGS).includes("CLOSE_RANGE_CLOEXEC");
      this.tasks.tableOf(pid).change(marks ? "mark" : "close", number, leadingNumber(args[1]));
    } else if (name.startsWith("dup")) {
      this.applyDup(pid, number, result, flagsOf(args[2], OPEN_FLAGS).includes("O_CLOEXEC"));
    } else this.applySeekOrResize(syscall, this.fileOf(pid, number), result);
  }

  private applyOpen(syscall: Syscall, result: number): void {
    const { pid, name, args, resultText } = syscall;
    const [pathText, how] = name.startsWith("openat") ? args.slice(1) : args;
    const flagsText = name === "openat2" ? membersOf(how ?? "").get("flags") : how;
    if (flagsText === undefined) {
      if (result >= 0) this.intake.note(notSeen("open-flags", "the flags of an open"), syscall);
      this.close(pid, result);
      return;
    }
    const flags = name === "creat" ? [] : this.openFlags(flagsText);
    const givenPath = pathOf(pathText);
    const isDirect = flags.includes("O_DIRECT");
    if (result < 0) {
      if (isDirect && syscall.result !== undefined) this.refused.failed(givenPath ?? pathText, syscall);
      return;
    }
    // With O_TMPFILE, the path is that of the folder.
    const path = annotationOf(resultText)?.path ?? (flags.includes("O_TMPFILE") ? undefined : givenPath);
    const file = openFile(path ?? `${givenPath ? `${givenPath}/` : ""}unnamed file ${++this.unnamedFiles}`, flags);
    file.givenPath = givenPath ?? pathText;
    this.install(pid, result, file, flags.includes("O_CLOEXEC"));
    if (!isDirect) return;
    this.hints.clues.add("direct-open");
    this.refused.openedDirect(file.givenPath);
    if (flags.includes("O_TRUNC") || file.appends) this.intake.note(FILE_RESIZED);
  }

  private openFlags(text: string | undefined): string[] {
    const flags = flagsOf(text, OPEN_FLAGS);
    if (/^0x[\da-f]+$/.test(text ?? "") || (flags.includes("O_DIRECT") && !text?.includes("O_DIRECT"))) {
      this.hints.clues.add("numeric-flags");
      this.intake.note(
        assumed("numeric-open-flags", "numeric open flags are read as on x86, where O_DIRECT is 0x4000"),
      );
    }
    return flags;
  }

  private applyFcntl(syscall: Syscall, number: number, result: number): void {
    const { pid, args, resultText } = syscall;
    const command = constantOf(args[1], FCNTL_COMMANDS);
    const known = this.fileOf(pid, number);
    if (command === "F_SETFL" || command === "F_GETFL") {
      const returned = /\(flags ([^)]*)/.exec(resultText)?.[1] ?? resultText.split(" ")[0];
      const flags = this.openFlags(command === "F_SETFL" ? args[2] : returned);
      const isDirect = flags.includes("O_DIRECT");
      if (result >= 0) {
        const file = known ?? this.install(pid, number, openFile(describe(args[0]), flags), false);
        Object.assign(file, { direct: isDirect, appends: flags.includes("O_APPEND"), assumed: false });
        if (isDirect) this.hints.clues.add("direct-open");
      } else if (isDirect) this.refused.failed(known?.givenPath ?? describe(args[0]), syscall);
    } else if (result >= 0 && command.startsWith("F_DUPFD")) {
      this.applyDup(pid, number, result, command.endsWith("CLOEXEC"));
    } else if (result >= 0 && command === "F_SETFD" && known) {
      const closeOnExec = flagsOf(args[2], DESCRIPTOR_FLAGS).includes("FD_CLOEXEC");
      this.tableHolding(pid, number).set(number, { file: known, closeOnExec });
    }
  }

  private applyDup(pid: number, from: number, to: number, closeOnExec: boolean): void {
    if (from === to) return;
    const file = this.fileOf(pid, from);
    this.close(pid, to);
    if (file) this.install(pid, to, file, closeOnExec);
  }

  private installStreams({ pid, name, args }: Syscall, result: number): void {
    const pair = name === "socketpair" ? args[3] : args[0];
    const numbers = /^(pipe|socketpair)/.test(name) ? (itemsOf(pair) ?? []).map(leadingNumber) : [result];
    for (const number of numbers) this.install(pid, number ?? -1, openFile("", []), false);
  }

  private applySeekOrResize({ name, args }: Syscall, file: OpenFile | undefined, result: number): void {
    if (file === undefined) return;
    if (name === "lseek") file.positionBytes = result;
    else if (name === "_llseek") file.positionBytes = this.llseekPosition(args, file);
    else {
      if (name.startsWith("ftruncate")) file.endBytes = leadingNumber(args[1]) ?? 0;
      if (file.direct) this.intake.note(FILE_RESIZED);
    }
  }

  private llseekPosition(args: string[], file: OpenFile): number {
    const positionBytes = leadingNumber(itemsOf(args[2])?.[0]);
    if (positionBytes === undefined && file.direct)
      this.intake.note(notSeen("seek-result", "the position after an _llseek"));
    return positionBytes ?? file.positionBytes;
  }

  private tableHolding(pid: number, number: number): DescriptorTable {
    const table = this.tasks.tableOf(pid);
    const other = table.inferred && !table.get(number) ? this.latest.get(number) : undefined;
    return other && this.tasks.mayShare(table, other) ? other : table;
  }
}
