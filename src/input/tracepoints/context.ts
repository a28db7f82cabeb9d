/** What a tracer prints before an event. Only its end is looked at, so no pattern can take long. */
const LONGEST_CONTEXT = 160;

/** The first that matches gives the task's own id, and never its process's. */
const PIDS: readonly RegExp[] = [
  // ftrace and trace-cmd: `comm-PID [CPU]` or `comm-PID (TGID) [CPU]`. perf script: `comm PID/TID [CPU]`.
  /(?:^|[\s/]|\S-|\s-(?!1\s))(\d+)\s+(?:\([\d\s-]+\)\s+)?\[\d+\]/,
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

/** A time with no point and no unit is a count of some clock's ticks, and says nothing. */
const TIMES: readonly [pattern: RegExp, unitsPerSecond: number][] = [
  [/(?:^|\s)(\d+\.\d+)(?::\s|\s+\|\s+\d+\))/, 1],
  [/\s(\d+)us[ +!#*@$]?:\s/, 1e6],
  [/\s(\d+\.\d+)ms \(/, 1e3],
  [/^\s*(\d+\.\d{3})\s/, 1e3],
];

export function pidIn(context: string): number | undefined {
  const text = context.slice(-LONGEST_CONTEXT);
  for (const pattern of PIDS) {
    const match = pattern.exec(text);
    if (match) return Number(match[1] ?? match[2]);
  }
  return undefined;
}

/** NaN if the line has no time. */
export function secondsIn(context: string): number {
  const text = context.slice(-LONGEST_CONTEXT);
  for (const [pattern, unitsPerSecond] of TIMES) {
    const match = pattern.exec(text);
    if (match) return Number(match[1].slice(0, 30)) / unitsPerSecond;
  }
  return Number.NaN;
}
