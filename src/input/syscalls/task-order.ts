import { caveat, notSeen } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import type { DescriptorTable, OpenFile } from "./descriptor-table.js";
import { type Descriptors, OPENS } from "./descriptors.js";
import { mayBeDirect } from "./direct-files.js";
import { iocbsOf } from "./iocbs.js";
import { callName, leadingNumber, type Origin, parseCall, type Syscall } from "./syntax.js";
import { TRANSFER_CALLS } from "./transfers.js";

/** Wait ranks: a line with a higher rank lets the other tasks go first. */
export const READY = 0;
const CLOSES_DIRECT_FILE = 1;
const NEEDS_OTHER_DESCRIPTORS = 2;

function descriptorsUsedBy(syscall: Syscall): number[] {
  const { name, args } = syscall;
  if (name === "io_submit") return iocbsOf(args[2]).flatMap((iocb) => leadingNumber(iocb?.descriptor) ?? []);
  return TRANSFER_CALLS.has(name) ? [leadingNumber(args[0]) ?? -1] : [];
}

/** If timestamps do not order the threads' lines, finds an order in which descriptors are open when they are used. */
export class TaskOrder {
  /** For each table, the files that a thread used though another opened them. */
  private readonly borrowed = new WeakMap<DescriptorTable, Map<number, OpenFile>>();
  private readonly openers = new WeakMap<OpenFile, number>();

  constructor(
    private readonly intake: Intake,
    private readonly descriptors: Descriptors,
  ) {}

  /** The call on a line, if its place in the order matters. */
  callOn(text: string, origin: Origin): Syscall | null {
    const name = callName(text) ?? "";
    const matters = TRANSFER_CALLS.has(name) || OPENS.includes(name) || name === "io_submit" || name === "close";
    return matters ? parseCall(name, text, origin) : null;
  }

  waitRankOf(syscall: Syscall | null): number {
    if (syscall === null) return READY;
    const { pid, name, args, result = -1 } = syscall;
    const fileOf = (number = -1): OpenFile | undefined => this.descriptors.fileOf(pid, number);
    if (name === "close") return fileOf(leadingNumber(args[0]))?.direct ? CLOSES_DIRECT_FILE : READY;
    if (OPENS.includes(name)) return fileOf(result)?.direct ? NEEDS_OTHER_DESCRIPTORS : READY;
    const lacksOne = descriptorsUsedBy(syscall).some((number) => number > 2 && !fileOf(number));
    return lacksOne && mayBeDirect(syscall) ? NEEDS_OTHER_DESCRIPTORS : READY;
  }

  /** Call after a line is applied. Adds a note if another order would have given different rows. */
  applied(syscall: Syscall | null): void {
    if (syscall === null) return;
    const { pid, name, result = -1 } = syscall;
    const table = this.descriptors.tasks.tableOf(pid);
    const borrowed = this.borrowed.get(table) ?? new Map<number, OpenFile>();
    this.borrowed.set(table, borrowed);
    const opened = OPENS.includes(name) ? this.descriptors.fileOf(pid, result) : undefined;
    if (opened) {
      this.openers.set(opened, pid);
      const earlier = borrowed.get(result);
      if (earlier && (earlier.direct !== opened.direct || (opened.direct && earlier.path !== opened.path))) {
        const what = "which file a thread used under a descriptor that was opened again: give strace -tt";
        this.intake.note(notSeen("descriptor-reused", what), syscall);
      }
    }
    for (const number of descriptorsUsedBy(syscall)) {
      const file = this.descriptors.fileOf(pid, number);
      if (file === undefined || (this.openers.get(file) ?? pid) === pid) continue;
      borrowed.set(number, file);
      if (file.direct)
        this.intake.note(caveat("task-order-guessed", "without strace -tt the order of the tasks' calls is a guess"));
    }
  }
}
