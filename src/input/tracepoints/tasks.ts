import { assumed } from "../../workload/notes.js";
import { Action } from "../block-events/event.js";
import type { Intake } from "../intake.js";

/** The first that matches gives the task's own id, and never its process's. */
const PIDS: readonly RegExp[] = [
  // ftrace and trace-cmd: `comm-PID [CPU]` or `comm-PID (TGID) [CPU]`. perf script: `comm PID/TID [CPU]`.
  /(?:^|[\s/]|\S-|\s-(?!1\s))(\d+)\s+(?:\([\d\s-]+\)\s+)?\[\d{1,4}\]/,
  // The latency layout: `comm-PID 2d..1. TIME`.
  /-(\d+)\s+\d+[a-zA-Z.][\w.]{2,5}\s+\d/,
  // The same with the verbose option: `comm PID CPU FLAGS PREEMPT INDEX [TIME]`.
  /\s(\d+)\s+\d+\s+\d+\s+[\da-f]{8}\s+[\da-f]{8}\s+\[/,
  // function_graph: `2) comm-PID |`.
  /-(\d+)\s*\|/,
  // perf script with no CPU: `comm TID TIME: PERIOD`.
  /(?:^|[\s/])(\d+)\s+(?:[A-Za-z]{1,3}\s+)?\d+\.\d+:\s/,
  // perf trace: `TIME comm/TID`. perf script with neither CPU nor time: `comm TID`.
  /^[^:]*(?:^|[\s/])(\d+)\s+$|\/(\d+)\s+$/,
];

/** perf trace prints this where it has not recorded the task. */
const NO_TASK = /:0\/0\s+$/;
/** Above any real pid. */
const FIRST_MADE_UP_PID = 2 ** 22 + 1;

/** Tells tasks apart: by the pid before an event, or else by the name in its fields. */
export class Tasks {
  private readonly pidsByComm = new Map<string, number>();

  constructor(private readonly intake: Intake) {}

  /** 0 if the line has neither. */
  pidOf(action: number, context: string, comm: string | undefined): number {
    for (const pattern of NO_TASK.test(context) ? [] : PIDS) {
      const match = pattern.exec(context);
      if (match) return Number(match[1] ?? match[2]);
    }
    // The brackets of these hold an error.
    if (comm === undefined || action === Action.complete || action === Action.requeue) return 0;
    const pid = this.pidsByComm.get(comm) ?? FIRST_MADE_UP_PID + this.pidsByComm.size;
    this.pidsByComm.set(comm, pid);
    this.intake.note(assumed("task-by-name", "lines with no pid are from one task if they have one name"));
    return pid;
  }
}
