import { readLines } from "../bytes/lines.js";
import type { Sample } from "../bytes/sample.js";
import type { Source } from "../bytes/source.js";
import type { LineShape, TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { DESCRIPTOR_CALLS } from "../syscalls/descriptors.js";
import { StraceParser, SUMMARY_HEADER } from "../syscalls/parser.js";
import { emptyRemedy } from "../syscalls/remedy.js";
import { AIO_CALLS } from "../syscalls/submissions.js";
import { callName, parseCall, splitPrefix } from "../syscalls/syntax.js";
import { capturesAmong } from "../syscalls/task-files.js";
import { TaskMerge } from "../syscalls/task-merge.js";
import { TRANSFER_CALLS } from "../syscalls/transfers.js";

/** The file of a thread that made no traced call has only its exit, or a signal. */
const LINE = /^(\w+\((.*\) += (-?\d|\?)|.*<(unfinished|detached)|.{1800})|\+\+\+ (exited with|killed by) |--- SIG\w+ )/;

function detect(sample: Sample): boolean {
  return sample.rows.some((row) => LINE.test(splitPrefix(row).rest) || SUMMARY_HEADER.test(row));
}

async function readTogether(sources: Source[], intake: Intake): Promise<void> {
  for (const files of capturesAmong(sources)) {
    if (intake.done) return;
    intake.file = files[0].index;
    intake.line = 0;
    if (files.length > 1) await new TaskMerge(files, intake).read();
    else {
      const parser = new StraceParser(intake);
      await readLines(files[0].source.chunks, parser, intake);
      parser.finish();
    }
    intake.flush();
  }
}

/** The calls that the reader follows, and some that nearly every trace has. */
const CALL_NAMES = [
  ...TRANSFER_CALLS,
  ...AIO_CALLS,
  ...DESCRIPTOR_CALLS,
  ..."io_setup io_uring_enter io_uring_setup sync mmap brk futex exit_group".split(" "),
];
/** The reader needs only a result's number. These may follow: -y's path, a comment, an errno, its text and -T's time. */
const RESULT = String.raw` += (?:-?\d+|0x[\da-f]+|\?)(?:<(?:[^<>]|(?<=-)>|<[^<>]*>)*>(?:\(deleted\))?)?(?: /\* [^*]* \*/)?(?: E[A-Z_\d]+)?(?: \(.*\))?(?: <[\d.]+>| <unavailable>)?$`;
const WHOLE_RESULT = new RegExp(`^${RESULT}`);
const LINE_END = new RegExp(String.raw`(?:\)|^)${RESULT}| \.\.\.>$| (?:\+\+\+|---)$`);
const END_OF_RESULT = /^ *=? *\d*(?: ?<?[\d.]*>)?$/;
const NO_ORIGIN = { pid: 0, timeSeconds: 0, file: 0, line: 0, order: 0 };

/** A name in capitals is a macro within the arguments of a wrapped call. */
const isStart = (head: string): boolean => /^(?:[a-z_]\w*\(|<\.\.\. \w|\+\+\+ \w|--- \w)/.test(splitPrefix(head).rest);

function isWhole(text: string): boolean {
  if (!isStart(text) || !LINE_END.test(text.slice(-200))) return false;
  const { rest } = splitPrefix(text);
  const name = callName(rest);
  if (name === undefined || rest.endsWith("...>")) return true;
  const call = parseCall(name, rest, NO_ORIGIN);
  return call !== null && WHOLE_RESULT.test(` = ${call.resultText}`);
}

/** strace -f pads a pid to five columns. A few pids in a row may rise by one, but not those of many lines. */
function arePids(heads: readonly string[]): boolean {
  if (!/^\d+ (?! {0,2}[|│])/.test(heads[0]) || heads.every((head) => /^\d+ +(?:\d{1,8} |\[pid )/.test(head)))
    return false;
  const numbers = heads.map((head) => Number.parseInt(head, 10));
  if (heads.some((head, at) => /clone|fork/.test(head) && head.endsWith(`= ${numbers[at + 1]}`))) return true;
  const isPadded = heads.every((head) => /^(?:[\d ]{5}|\d{6,}) \S/.test(head));
  return isPadded ? numbers.length < 4 : numbers.length < 3 && (numbers[0] > 1 || numbers.length === 1);
}

/** The end of a call's name, or of a pid, would be read as another call or another task. */
function lacksStart(first: string, later: readonly string[]): boolean {
  const { pid, time, rest } = splitPrefix(first);
  const name = callName(rest);
  if (name && !CALL_NAMES.includes(name) && CALL_NAMES.some((known) => known.endsWith(name))) return true;
  if (later.length === 0 || !later.every((text) => /^\d/.test(text))) return false;
  const next = splitPrefix(later[0]);
  // A short pid that is whole is padded to the width of the others.
  const isNarrower = first.search(/[^\d ]/) < later[0].search(/[^\d ]/);
  if (next.pid !== pid && (pid === 0 || (isNarrower && String(next.pid).endsWith(String(pid))))) return next.pid > 0;
  return next.time.includes(":") && !/^\d\d:\d\d:/.test(time);
}

const lineShape: LineShape = {
  signature: new RegExp(
    String.raw`(?<![a-z_])(?:${CALL_NAMES.join("|")})\((?:[\d"A-Z{)]|-100\b|\w+=)|<\.\.\. \w+ resumed>|\+\+\+ exited`,
  ),
  anyRecord: /\b[a-z_]\w+\(.*\) += [-\d?]/,
  message: /^strace: /,
  printsText: true,
  sharesOutput: true,
  isStart,
  mayEnd: (tail) => LINE_END.test(tail) || END_OF_RESULT.test(tail),
  isWhole,
  // strace breaks a line for its own messages, and so does what the program prints.
  isInterrupted: (line, mayBeWrapped) =>
    /Process \d+ (?:at|de)tached$/.test(line.slice(-40)) || (!mayBeWrapped && /\bwrite\([12][,<]/.test(line)),
  ownsNumbers: arePids,
  lacksStart,
};

export const strace: TextFormat = {
  name: "strace",
  summary: "strace output: reads, writes and io_submit on O_DIRECT descriptors",
  indivisible: "strace output carries descriptor state from line to line",
  emptyRemedy,
  lineShape,
  detect,
  open: (_sample, intake) => new StraceParser(intake),
  readTogether,
};
