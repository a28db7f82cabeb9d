import type { Intake } from "../intake.js";
import { LineQueue } from "./line-queue.js";
import { StraceParser } from "./parser.js";
import { REAPING_CALLS } from "./submissions.js";
import { callName, type Syscall, splitPrefix } from "./syntax.js";
import { childIn, childrenOf, hasClockTime, type TaskFile } from "./task-files.js";
import { READY, TaskOrder } from "./task-order.js";

interface Task extends TaskFile {
  readonly lines: LineQueue;
  /** The time, the text and the call of the task's next line. */
  seconds: number;
  rest: string;
  call: Syscall | null;
}

/** Reads the files of one strace -ff as one capture, in time order, and never a child before its fork. */
export class TaskMerge {
  private readonly parser: StraceParser;
  private readonly isTimed: boolean;
  /** null if the timestamps are precise enough to order all lines. */
  private readonly order: TaskOrder | null;
  private readonly notStarted = new Map<number, Task>();
  private readonly running: Task[] = [];

  constructor(
    files: readonly TaskFile[],
    private readonly intake: Intake,
  ) {
    this.parser = new StraceParser(intake);
    this.isTimed = files.every(hasClockTime);
    const isOrdered = this.isTimed && files.every(({ firstTime }) => firstTime.includes("."));
    this.order = isOrdered ? null : new TaskOrder(intake, this.parser.calls.descriptors);
    this.parser.calls.results.isUnordered = !isOrdered;
    // A parent usually has the lower pid, which helps if its fork is not near the start of its file.
    for (const file of files.toSorted((a, b) => a.pid - b.pid))
      this.notStarted.set(file.pid, { ...file, lines: new LineQueue(file.source), seconds: 0, rest: "", call: null });
  }

  async read(): Promise<void> {
    const { intake, running, notStarted } = this;
    const children = new Set([...notStarted.values()].flatMap(childrenOf));
    for (const task of [...notStarted.values()]) if (!children.has(task.pid)) await this.start(task);
    let latest: Task | undefined;
    while (!intake.done && running.length + notStarted.size > 0) {
      if (running.length === 0) await this.start([...notStarted.values()][0]);
      if (running.length === 0) continue;
      const task = this.next(latest);
      const child = notStarted.get(childIn(task.rest) ?? 0);
      this.apply(task);
      if (task.lines.needsFill) await task.lines.fill();
      this.loadNextLine(task);
      if (child) await this.start(child);
      latest = child ?? task;
    }
    this.parser.finish();
  }

  private async start(task: Task): Promise<void> {
    this.notStarted.delete(task.pid);
    this.running.push(task);
    await task.lines.fill();
    this.loadNextLine(task);
  }

  private loadNextLine(task: Task): void {
    const { lines, pid, index } = task;
    const line = lines.peek();
    if (line === undefined) {
      this.running.splice(this.running.indexOf(task), 1);
      return;
    }
    const { time, rest } = splitPrefix(line);
    task.rest = rest;
    task.call = this.order?.callOn(rest, { pid, timeSeconds: 0, file: index, line: lines.line, order: 0 }) ?? null;
    if (!this.isTimed || time === "") return;
    task.seconds = this.parser.clock.peek(time);
    // A line has its call's start time, but io_getevents may start before the io_submit. So use its end time.
    if (!REAPING_CALLS.includes(callName(rest) ?? "")) return;
    const durationSeconds = Number(/<([\d.]+)>$/.exec(rest.slice(-24))?.[1]);
    const nextSeconds = this.parser.clock.peek(splitPrefix(lines.peek(1) ?? "").time);
    task.seconds = task.seconds + durationSeconds || nextSeconds || Number.MAX_VALUE;
  }

  /** Of the tasks with the earliest time, the one with the lowest wait rank. Ties go to `latest`. */
  private next(latest: Task | undefined): Task {
    const { running, order } = this;
    let best = running[0];
    for (const task of running)
      if (task.seconds < best.seconds || (task.seconds === best.seconds && task === latest)) best = task;
    let minRank = this.waitRankOf(best);
    for (const task of order && minRank !== READY ? running : []) {
      const rank = task.seconds === best.seconds ? this.waitRankOf(task) : minRank;
      if (rank < minRank) [best, minRank] = [task, rank];
    }
    return best;
  }

  private waitRankOf({ call }: Task): number {
    try {
      return this.order?.waitRankOf(call) ?? READY;
    } catch {
      // A malformed line is reported later, with its location, when it is applied.
      return READY;
    }
  }

  private apply({ lines, index, pid, call }: Task): void {
    const { intake } = this;
    intake.file = index;
    intake.line = lines.line;
    intake.unterminated = lines.isUnterminated;
    try {
      this.parser.text(lines.take(), pid);
      this.order?.applied(call);
    } catch (error) {
      intake.reject(error);
    }
    intake.unterminated = false;
  }
}
