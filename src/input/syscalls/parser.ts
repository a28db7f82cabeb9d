import { MAX_LINE_BYTES } from "../../workload/limits.js";
import { assumed, caveat, notSeen } from "../../workload/notes.js";
import type { LineParser } from "../bytes/lines.js";
import type { Intake } from "../intake.js";
import { Calls } from "./calls.js";
import { Clock } from "./clock.js";
import { Hints } from "./remedy.js";
import { callName, type Origin, splitPrefix } from "./syntax.js";
import { childIn } from "./task-files.js";
import { TRANSFER_CALLS } from "./transfers.js";

export const SUMMARY_HEADER = /^% time +seconds +usecs\/call /;

/** UNFINISHED and MESSAGE are matched against the last END_CHARACTERS of a line. */
const UNFINISHED = /<(?:unfinished|detached|pid changed to (\d+)) \.\.\.>$/;
const MESSAGE =
  /(?:(?:\/usr(?:\/local)?)?(?:\/bin\/)?strace: )?Process \d+ (?:attached|detached)(?: with \d+ threads)?$/;
const END_CHARACTERS = 80;
const MAX_UNTRACED_CHILDREN = 65536;

/** An I/O call that follows text other than strace's own prefix. */
const CALL_AFTER_TEXT = /(?:p(?:read|write)(?:64|v2?)?|io_submit)\((?:\w{1,8}=)?\d/;
const NAME_AFTER_TEXT = /.(?:p(?:read|write)(?:64|v2?)?|io_submit)$/;

/** If one of strace's own messages interrupted a call's line, the text before the message. Otherwise empty. */
function startBeforeMessage(line: string): string {
  const mayHaveMessage = line.length < MAX_LINE_BYTES && (line.endsWith("tached") || line.endsWith("threads"));
  const message = mayHaveMessage && MESSAGE.exec(line.slice(-END_CHARACTERS));
  const start = message ? line.slice(0, -message[0].length) : "";
  return start !== "" && /^(\w+\(|<\.\.\. )/.test(splitPrefix(start).rest) ? start : "";
}

interface UnfinishedCall {
  name: string;
  text: string;
  origin: Origin;
}

/** Joins the lines of one capture into whole calls. */
export class StraceParser implements LineParser {
  readonly calls: Calls;
  readonly clock = new Clock();
  private readonly hints: Hints;
  private readonly unfinished = new Map<number, UnfinishedCall>();
  /** The start of a line that one of strace's own messages interrupted. */
  private interruptedLine = "";
  private order = 0;
  /** Forked children, kept as long as no line has a pid: without -f, their calls are missing from the trace. */
  private untracedChildren: Map<number, Origin> | null = new Map();
  private readonly filePids = new Set<number>();

  constructor(private readonly intake: Intake) {
    intake.extraColumns.add("real_result").add("thread");
    intake.note(
      assumed(
        "files-as-raw-devices",
        "each file is a raw device of its own, unless --extents or --filesystem is given",
      ),
    );
    this.calls = new Calls(intake);
    this.hints = Hints.of(intake);
  }

  line(bytes: Buffer, start: number, end: number): void {
    this.text(bytes.toString("latin1", start, end), 0);
  }

  /** `filePid` is the pid in the name of a strace -ff file, or 0. */
  text(line: string, filePid: number): void {
    const { intake } = this;
    const whole = this.interruptedLine + line.trimEnd();
    this.interruptedLine = startBeforeMessage(whole);
    if (this.interruptedLine !== "") {
      intake.skip("first halves of interrupted calls");
      return;
    }
    const { pid, time, rest } = splitPrefix(whole);
    if (rest === "" || rest[0] === "#") return;
    const timeSeconds = this.clock.advance(time);
    const origin = { pid: pid || filePid, timeSeconds, file: intake.file, line: intake.line, order: ++this.order };
    this.trackChildren(rest, pid, filePid, origin);
    const resumed = /^<\.\.\. (\w+) resumed> ?/.exec(rest);
    const name = resumed?.[1] ?? callName(rest);
    if (name === undefined || NAME_AFTER_TEXT.test(name)) this.other(rest, origin);
    else if (resumed) this.resumed(name, rest.slice(resumed[0].length), origin);
    else this.started(name, rest, origin);
  }

  finish(): void {
    for (const pid of this.unfinished.keys()) this.abandon(pid);
    this.calls.finish();
    for (const [child, origin] of this.intake.done ? [] : (this.untracedChildren ?? [])) {
      if (this.filePids.has(child)) continue;
      this.intake.note(
        caveat("task-not-followed", "the program started a thread or process whose calls are not in the trace"),
        origin,
      );
    }
  }

  private trackChildren(text: string, printedPid: number, filePid: number, origin: Origin): void {
    if (printedPid > 0) this.untracedChildren = null;
    if (this.untracedChildren === null) return;
    this.filePids.add(filePid);
    const child = childIn(text);
    if (child && this.untracedChildren.size < MAX_UNTRACED_CHILDREN) this.untracedChildren.set(child, origin);
  }

  private started(name: string, text: string, origin: Origin): void {
    const interruption = text.endsWith("...>") ? UNFINISHED.exec(text.slice(-END_CHARACTERS)) : null;
    if (interruption === null) {
      this.calls.finished(name, text, origin, origin.order);
      return;
    }
    const half = text.slice(0, -interruption[0].length);
    this.abandon(origin.pid);
    this.unfinished.set(origin.pid, { name, text: half, origin });
    this.calls.begun(name, half, origin);
    if (interruption[1]) this.renamed(origin.pid, Number(interruption[1]));
    this.intake.skip("first halves of interrupted calls");
  }

  private resumed(name: string, text: string, origin: Origin): void {
    const { pid } = origin;
    const owner = this.ownerOf(name, pid);
    const begun = this.unfinished.get(owner);
    if (begun?.name !== name) {
      const isIo = TRANSFER_CALLS.has(name) || name === "io_submit";
      if (isIo && text.includes("= -1 EINVAL"))
        this.intake.note(notSeen("failed-call-start", "the start of a call that failed with EINVAL"), origin);
      this.intake.skip("lines that are no system calls");
      return;
    }
    this.unfinished.delete(owner);
    if (owner !== pid) this.calls.descriptors.tasks.renamed(owner, pid);
    this.calls.finished(name, begun.text + text, { ...begun.origin, pid }, origin.order);
  }

  /** On a terminal, a task's lines have no pid while it is the only one. */
  private ownerOf(name: string, pid: number): number {
    if (this.unfinished.has(pid)) return pid;
    return pid === 0 ? ([...this.unfinished].find(([, begun]) => begun.name === name)?.[0] ?? 0) : 0;
  }

  private other(text: string, origin: Origin): void {
    const thread = /^\+\+\+ superseded by execve in pid (\d+)/.exec(text)?.[1];
    if (thread) {
      if (this.unfinished.has(Number(thread))) this.renamed(Number(thread), origin.pid);
    } else if (text.startsWith("+++")) {
      this.abandon(origin.pid);
      this.calls.descriptors.tasks.exited(origin.pid);
    } else if (SUMMARY_HEADER.test(text)) this.hints.clues.add("summary");
    // The stack lines of -k and the dumps of -e read= may hold any text.
    else if (!/^(\| [\da-f]{5}|> [/[])/.test(text) && CALL_AFTER_TEXT.test(text))
      this.intake.note(notSeen("mixed-lines", "calls that have other text before them on their line"), origin);
    this.intake.skip("lines that are no system calls");
  }

  /** A thread that calls execve takes the pid of its leader. */
  private renamed(thread: number, leader: number): void {
    const begun = this.unfinished.get(thread);
    if (begun === undefined || thread === leader) return;
    this.unfinished.delete(thread);
    this.abandon(leader);
    this.unfinished.set(leader, begun);
    this.calls.descriptors.tasks.renamed(thread, leader);
  }

  private abandon(pid: number): void {
    const begun = this.unfinished.get(pid);
    this.unfinished.delete(pid);
    if (begun) this.calls.abandoned(begun.name, begun.text, begun.origin);
  }
}
