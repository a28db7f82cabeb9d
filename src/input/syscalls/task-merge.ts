import type { Intake } from "../intake.js";
import { LineQueue } from "./line-queue.js";
import { StraceParser } from "./parser.js";
import { REAPING_CALLS } from "./submissions.js";
import { callName, type Syscall, splitPrefix } from "./syntax.js";
import { childIn, childrenOf, hasClockTime, type TaskFile } from "./task-files.js";
import { READY, TaskOrder } from "./task-order.js";

interface Task extends TaskFile {
  readonly lines: LineQueue;
  /** Of its next line. */
  seconds: number;
  rest: string;
  call: Syscall | null;
}

/** Reads the files of one strace -ff as one capture: by time, and a child never before its fork. */
export class TaskMerge {
  private readonly parser: StraceParser;
  private readonly isTimed: boolean;
  /** null if the times are fine enough to order all lines. */
  private readonly order: TaskOrder | null;
  private readonly unborn = new Map<number, Task>();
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
    // A parent mostly has the lower pid, which helps where its fork lies past the head of its file.
    for (const file of files.toSorted((a, b) => a.pid - b.pid))
      this.unborn.set(file.pid, { ...file, lines: new LineQueue(file.source), seconds: 0, rest: "", call: null });
  }

  async read(): Promise<void> {
    const { intake, running, unborn } = this;
    const children = new Set([...unborn.values()].flatMap(childrenOf));
    for (const task of [...unborn.values()]) if (!children.has(task.pid)) await this.start(task);
    let latest: Task | undefined;
    while (!intake.done && running.length + unborn.size > 0) {
      if (running.length === 0) await this.start([...unborn.values()][0]);
      if (running.length === 0) continue;
      const task = this.next(latest);
      const child = unborn.get(childIn(task.rest) ?? 0);
      this.apply(task);
      if (task.lines.isLow) await task.lines.fill();
      this.look(task);
      if (child) await this.start(child);
      latest = child ?? task;
    }
    this.parser.finish();
  }

  private async start(task: Task): Promise<void> {
    this.unborn.delete(task.pid);
    this.running.push(task);
    await task.lines.fill();
    this.look(task);
  }

  private look(task: Task): void {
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
    // A line has the time at which its call began, but a wait for events may begin before their io_submit.
    if (!REAPING_CALLS.includes(callName(rest) ?? "")) return;
    const lastedSeconds = Number(/<([\d.]+)>$/.exec(rest.slice(-24))?.[1]);
    const nextSeconds = this.parser.clock.peek(splitPrefix(lines.peek(1) ?? "").time);
    task.seconds = task.seconds + lastedSeconds || nextSeconds || Number.MAX_VALUE;
  }

  /** Of the tasks with the earliest time, the one that has least reason to wait, and `latest` if it can go on. */
  private next(latest: Task | undefined): Task {
    const { running, order } = this;
    let best = running[0];
    for (const task of running)
      if (task.seconds < best.seconds || (task.seconds === best.seconds && task === latest)) best = task;
    let leastWait = this.waitOf(best);
    for (const task of order && leastWait !== READY ? running : []) {
      const wait = task.seconds === best.seconds ? this.waitOf(task) : leastWait;
      if (wait < leastWait) [best, leastWait] = [task, wait];
    }
    return best;
  }

  private waitOf({ call }: Task): number {
    try {
      return this.order?.waitOf(call) ?? READY;
    } catch {
      // A malformed line is refused when it is applied, with its place.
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
