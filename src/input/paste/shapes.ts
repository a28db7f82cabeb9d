import { itemsOf } from "../syscalls/syntax.js";
import { glance } from "./paste.js";
import { isSentence } from "./prose.js";

/** How the lines of a tool look: enough to see where one starts and ends, not to read it. */
export interface Shape {
  /** Somewhere in a record, whatever stands before it. */
  mark: RegExp;
  start: RegExp;
  /** How the end of a record looks, with little or nothing of its start. */
  tail: RegExp;
  isWhole(text: string): boolean;
  /** Whether the tool prints sentences of its own among or after the records. */
  toleratesText?: boolean;
}

const LONGEST_EVENT_CHARACTERS = 600;

export function wholeIf(pattern: RegExp): Shape["isWhole"] {
  return (text) => text.length < LONGEST_EVENT_CHARACTERS && pattern.test(text.trim().replace(/\s+/g, " "));
}

const EXTENT = String.raw`\d+ [+/] \d+`;
const TASK = String.raw`\[[^\]]*\]`;
const REMAP = String.raw`${EXTENT} <- \(\d+,\d+\) \d+(?: \d+)?`;
const BRACKETS = String.raw`(?:\([^()]*\) )?`;
const BLK_ACTION = String.raw`[A-Z]{1,2} [A-Z]+ (?:${REMAP}|(?:${EXTENT} |\d+ )?${BRACKETS}${BRACKETS}${TASK}(?: \d+)?)`;
const TRACEPOINT = String.raw`block_\w+: (?:\d+,\d+ [A-Z]+ (?:${REMAP}|(?:\d+ )?${BRACKETS}${EXTENT} (?:\w+,\d+,\d+ )?${TASK})|${TASK}(?: \d+)?)`;
const EVENT_TAIL = /^[^[]*\](?: \d+)?$|\s\[[^\]]*\](?: \d+)?$|^\[\S*\](?: \d+)?$|\d\) \d+(?: \d+)?$|lost \d+$/;

const blkparse: Shape = {
  toleratesText: true,
  mark: /\d,\d+ +\d+ +\d+ +\d+\.\d{6}/,
  start: /^\s*\d+,\d+\s+\d+\s+\d+\s+\d+\.\d/,
  tail: EVENT_TAIL,
  isWhole: wholeIf(new RegExp(String.raw`^\d+,\d+ \d+ \d+ \d+\.\d+ \d+ ${BLK_ACTION}$`)),
};

const ftrace: Shape = {
  toleratesText: true,
  mark: /[- /]\d+ +(?:\([ \d-]+\) +)?\[\d{3,}\] |-\d+ +\d+[.\w]{4,6} +\d|\d\.\d{6,9}: +(?:\d+ +)?(?:block[_:]|\d+,\d)/,
  start: /^\s*\S.{0,40}?(?:[- /]\d+\s+(?:\([\s\d-]+\)\s+)?\[\d+\]|-\d+\s+\d+[.\w]{4,6}\s+\d|[ /]\d+\s+\d+\.\d{6,9}:)/,
  tail: EVENT_TAIL,
  isWhole: wholeIf(
    new RegExp(
      String.raw` [\d.]+\w{0,3}: (?:(?:\d+ )?(?:block:)?${TRACEPOINT}|\d+,\d+ ${BLK_ACTION}|PERF_RECORD_LOST.* lost \d+)$`,
    ),
  ),
};

const bareTracepoints: Shape = {
  mark: /block_\w+: +(?:\d+,\d|\[)/,
  start: /^\s*(?:[\d.]+: +)?(?:block:)?block_\w+:/,
  tail: EVENT_TAIL,
  isWhole: wholeIf(new RegExp(`${TRACEPOINT}$`)),
};

const perfTrace: Shape = {
  mark: /\d\.\d{3} .*block:block_\w+\(/,
  start: /^\s*\d+\.\d{3} +\S.*\b\w+:\w+/,
  tail: /\)$/,
  isWhole: wholeIf(/ \w+:\w+\((?:\w+: (?:"[^"]*"|[^\s",]+)(?:, |(?=\)$)))*\)$/),
};

const rocksDb: Shape = {
  mark: /Access Time ?: \d/,
  start: /^\s*Access Time ?:/,
  tail: /(?:: |^)(?:\d+|OK)$/,
  isWhole: wholeIf(
    /^Access Time ?: \d+ ?, File Name: \S* ?, File Operation: \w+ ?, Latency: \d+ ?, IO Status: (?:OK|[^,]*: [^,]*)(?:, (?:File Size|Length|Offset|Request Id): \d+)*$/,
  ),
};

/** biosnoop and iosnoop, with their headers. */
const snoop: Shape = {
  mark: /(?:\d\.\d{6,9}|:\d\d\.\d{3}) +[^\d\s].* \d+ +(?:\S+ +)?[A-Z]{1,4} +\d|\d +[A-Z]{1,4} +\d+,\d+ +\d+ +\d|COMM +PID +(?:DISK|TYPE)/,
  start:
    /^\s*(?:(?:\d+\.\d{6,9}|\d\d:\d\d:\d\d\.\d{3})\s+[^\d\s]|\S.*\s\d+\s+[A-Z]{1,4}\s+\d+,\d+\s|(?:\S+\s+){0,2}COMM\s+PID\s)/,
  tail: /^[\d .]*\d$|\d[ RS]+\d+\.\d\d$|ms\)?$/,
  isWhole: wholeIf(
    / [A-Z]{1,4} (?:\d+,\d+ )?\d+ \d+(?: ?[RS])?(?: \d+\.\d{2,3}){1,2}$| BYTES(?: P)?(?: QUE\(ms\))? LAT(?:\(ms\)|ms)$/,
  ),
};

/** The calls that matter to a replay, and some that every trace has. */
export const CALL_NAMES = (
  "read write pread pwrite pread64 pwrite64 readv writev preadv pwritev preadv2 pwritev2 io_submit io_getevents " +
  "io_pgetevents io_setup io_uring_enter io_uring_setup open openat openat2 creat close lseek dup dup2 dup3 fcntl " +
  "fsync fdatasync sync truncate ftruncate fallocate clone clone3 fork vfork execve mmap brk futex exit_group"
).split(" ");
const CALL_PREFIX = String.raw`^\s*(?:\[pid +\d+(?:<[^>]*>)?\] |\d{1,8}(?:<[^>]*>)? )? *(?:\d[\d:.]+ +)?(?:\(\+ *[\d.]+\) +)?(?:\[[ \w?]+\] +)*`;
const CALL_START = new RegExp(String.raw`${CALL_PREFIX}(?:[a-z_]\w*\(|<\.\.\. \w|\+\+\+ \w|--- \w)`);
const RESULT = String.raw` += (?:-?\d+|0x[\da-f]+|\?)(?:<[^<>]*>(?:\(deleted\))?)?(?: E[A-Z_\d]+)?(?: \(.*\))?(?: <[\d.]+>| <unavailable>)?$`;
const CALL_TAIL = new RegExp(String.raw`(?:\)|^)${RESULT}| \.\.\.>$| (?:\+\+\+|---)$`);
const AFTER_CALL = new RegExp(String.raw`\)${RESULT}`);

export const STRACE: Shape = {
  toleratesText: true,
  mark: new RegExp(
    String.raw`(?<![a-z_])(?:${CALL_NAMES.join("|")})\((?:[\d"A-Z{)]|\w+=)|<\.\.\. \w+ resumed>|\+\+\+ exited`,
  ),
  start: CALL_START,
  tail: CALL_TAIL,
  isWhole(line): boolean {
    const text = line.trimEnd();
    const start = CALL_START.exec(glance(text))?.[0];
    if (start === undefined || !CALL_TAIL.test(text.slice(-200))) return false;
    if (!start.endsWith("(") || text.endsWith("...>")) return true;
    const after = AFTER_CALL.exec(text.slice(-200))?.[0];
    // The brackets balance if an item put after the arguments is the last of their list.
    return after !== undefined && itemsOf(`[${text.slice(start.length, -after.length)}, end]`)?.at(-1) === "end";
  },
};

/** The shape that most lines have. None is that of a table. */
export function shapeOf(texts: readonly string[]): Shape | undefined {
  const heads = texts
    .filter((text) => !/^\s*#/.test(text))
    .map(glance)
    .filter((head) => !isSentence(head));
  let best: Shape | undefined;
  let most = 0;
  for (const shape of [blkparse, ftrace, perfTrace, rocksDb, snoop, STRACE, bareTracepoints]) {
    const count = heads.filter((head) => shape.mark.test(head)).length;
    // Every line of ftrace has a tracepoint, and a cut one has nothing else.
    if (count > (shape === bareTracepoints && best === ftrace ? most * 2 : most)) [best, most] = [shape, count];
  }
  return best;
}
