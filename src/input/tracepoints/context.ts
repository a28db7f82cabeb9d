import { assumed } from "../../workload/notes.js";
import { Action } from "../block-events/event.js";
import type { Intake } from "../intake.js";

const MAX_CONTEXT_CHARACTERS = 160;

/** What a tracer prints before an event, which starts at `eventAt`. It is truncated, so that no pattern can be slow. */
export function contextOf(line: string, eventAt: number): string {
  return `${line.slice(0, eventAt).trim().slice(-MAX_CONTEXT_CHARACTERS)} `;
}

/** A time with no point and no unit is a count of some clock's ticks, and says nothing. */
const TIMES: readonly [pattern: RegExp, unitsPerSecond: number][] = [
  [/(?:^|\s)(\d+\.\d+)(?::\s|\s+\|\s+\d+\))/, 1],
  [/\s(\d+)us[ +!#*@$]?:\s/, 1e6],
  [/\s(\d+\.\d+)ms \(/, 1e3],
  [/\[ *(\d+\.\d+)\]/, 1],
  [/^\s*(\d+\.\d{3})\s/, 1e3],
];

/** NaN if the line has no time. */
export function secondsIn(context: string): number {
  for (const [pattern, unitsPerSecond] of TIMES) {
    const match = pattern.exec(context);
    if (match) return Number(match[1].slice(0, 30)) / unitsPerSecond;
  }
  return Number.NaN;
}

/** ftrace and trace-cmd: `comm-PID [CPU]` or `comm-PID (TGID) [CPU]`. perf script: `comm PID/TID [CPU]`. */
const BEFORE_CPU = /(?:^|[\s/]|\S-|\s-(?!1\s))(\d+)\s+(?:\([\d\s-]+\)\s+)?\[\d{1,4}\]/;
/** The latency layout: `comm-PID 2d..1. TIME`. */
const LATENCY = /-(\d+)\s+\d+[a-zA-Z.][\w.]{2,5}\s+\d/;
/** The same with the verbose option: `comm PID CPU FLAGS PREEMPT INDEX [TIME]`. */
const VERBOSE_LATENCY = /\s(\d+)\s+\d+\s+\d+\s+[\da-f]{8}\s+[\da-f]{8}\s+\[/;
/** function_graph: `2) comm-PID |`. */
const FUNCTION_GRAPH = /-(\d+)\s*\|/;
/** perf script with no CPU: `comm TID TIME: PERIOD`. */
const BEFORE_TIME = /(?:^|[\s/])(\d+)\s+(?:[A-Za-z]{1,3}\s+)?\d+\.\d+:\s/;

/** The layouts that no other text has. Tracers pad a CPU to three digits, but not the error in `+ 128 [0]`. */
export const TRACER_TASK = String.raw`${BEFORE_CPU.source}(?<=\d{3}\])\s|${LATENCY.source}|${VERBOSE_LATENCY.source}`;
/** An error in brackets ends its event, and a CPU does not. */
export const ANY_TASK = String.raw`${BEFORE_CPU.source}\s+[^\s*]|${TRACER_TASK}|\d\)\s.{0,30}${FUNCTION_GRAPH.source}|${BEFORE_TIME.source}`;

/** The first that matches gives the task's own id, and never its process's. */
const PIDS: readonly RegExp[] = [
  BEFORE_CPU,
  LATENCY,
  VERBOSE_LATENCY,
  FUNCTION_GRAPH,
  BEFORE_TIME,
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
