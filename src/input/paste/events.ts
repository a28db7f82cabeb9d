import { InputError } from "../../base/errors.js";
import { splitPrefix } from "../syscalls/syntax.js";
import { restorePunctuation } from "./characters.js";
import type { Numbered } from "./line-numbers.js";
import { type Subject, stripMargins } from "./margins.js";
import { glance, type Paste, type PastedLine } from "./paste.js";
import { CUT_START, dropAsides, dropMarks, dropProse, GREETING, isSentence, MAIL_LINE } from "./prose.js";
import { CALL_NAMES, type Shape, STRACE, shapeOf } from "./shapes.js";
import { refuseChopped, unwrap } from "./wraps.js";

/** What tools say around their records, and readers heed. */
const TOOL_LINE =
  /\b(?:lost|dropped|skips|overruns?)\b.*\d|\d.*\b(?:lost|dropped)\b| error, dev \w|^\s*(?:cpus=|strace: |Events \(|Start Time|RocksDB M)/i;

/** strace -f pads a pid to five columns. A few pids in a row may rise by one, but each line's would not. */
function arePids(numbers: readonly Numbered[]): boolean {
  const texts = numbers.map(({ line }) => glance(line.text));
  if (texts.every((text) => /^\d+ +(?:\d{1,8} |\[pid )/.test(text))) return false;
  if (texts.some((text, at) => /clone|fork/.test(text) && text.endsWith(`= ${numbers[at + 1]?.value}`))) return true;
  const isPadded = texts.every((text) => /^(?:[\d ]{5}|\d{6,}) \S/.test(text));
  return isPadded ? numbers.length < 4 : numbers.length < 3 && (numbers[0].value > 1 || numbers.length === 1);
}

function subjectOf(shape: Shape): Subject {
  return {
    isRow: (text) => shape.mark.test(text) || (shape === STRACE && /\b[a-z_]\w+\(.*\) += [-\d?]/.test(text)),
    accepts(rows, bare, margin): boolean {
      if (margin === "quoting") return true;
      // A task's name may have a colon, and perf may print a pid with no name before it.
      if (margin === "file names" && !/^[^:]*\.\w+:|^[^:]+:(?:\s|\d+:)/.test(glance(rows[0].text)))
        return !shape.start.test(glance(rows[0].text));
      return bare.some((text) => shape.mark.test(glance(text)) && !/^\s*\[\d+\]/.test(glance(text)));
    },
    ownsNumbers: (numbers) => shape === STRACE && arePids(numbers),
  };
}

/** The end of a call's name or of a pid reads as another call, or another task. */
function isCutCall(first: string, later: readonly string[]): boolean {
  const { pid, time, rest } = splitPrefix(first.trimStart());
  const name = /^\w+(?=\()/.exec(rest)?.[0];
  if (name && !CALL_NAMES.includes(name) && CALL_NAMES.some((known) => known.endsWith(name))) return true;
  if (later.length === 0 || !later.every((text) => /^\d/.test(text))) return false;
  const next = splitPrefix(later[0]);
  // A short pid that is whole is padded to the width of the others.
  const isNarrower = first.search(/[^\d ]/) < later[0].search(/[^\d ]/);
  if (next.pid !== pid && (pid === 0 || (isNarrower && String(next.pid).endsWith(String(pid))))) return next.pid > 0;
  return next.time.includes(":") && !/^\d\d:\d\d:/.test(time);
}

function dropCutStart(paste: Paste, shape: Shape): void {
  const { kept } = paste;
  const at = kept.findIndex(({ text }) => shape.start.test(glance(text)));
  if (at < 0) return;
  const cut: PastedLine[] = [];
  const above = kept[at - 1];
  const isTail = (text: string): boolean =>
    !text.startsWith("#") && !TOOL_LINE.test(text) && !isSentence(text) && shape.tail.test(text);
  const isAdjacent = above && paste.lines.slice(above.number, kept[at].number - 1).every((line) => line.isJoined);
  // What follows a prompt is the start of some output, or the rest of the command.
  const isFirst = above && paste.lines[above.number - 2]?.dressing !== "shell prompts";
  const text = above?.text.slice(-200).trimEnd() ?? "";
  if (
    isAdjacent &&
    (isFirst || shape.mark.test(text)) &&
    (isTail(text) || (shape === STRACE && /^[ =]*\d*(?: ?<?[\d.]*>)?$/.test(text)))
  )
    cut.push(above);
  const later = kept.slice(at + 1, at + 4).filter((line) => shape.mark.test(glance(line.text)));
  const laterTexts = later.map((line) => glance(line.text).trimStart());
  if (shape === STRACE && isCutCall(glance(kept[at].text), laterTexts)) cut.push(kept[at]);
  for (const line of cut) {
    paste.drop(line, "cut-off lines");
    paste.lacks(CUT_START, line);
  }
}

/** ftrace's reader needs nothing after the count, and so would take `+ 1` for `+ 128`. */
function dropCutEnd(paste: Paste, shape: Shape): void {
  const records = paste.kept.filter(({ text }) => shape.mark.test(glance(text)));
  const last = records.at(-1);
  if (last === undefined || !/ \+ \d+ ?(?:\.\.\.|…)?$/.test(last.text.slice(-30))) return;
  if (!paste.isCertain || !records.some(({ text }) => shape.isWhole(text))) return;
  paste.drop(last, "cut-off lines");
  paste.lacks("the end of a line that the paste stops in", last);
}

/** strace's reader would pass over a call that still has something before it. */
function refuseHiddenCall(paste: Paste): void {
  const hidden = paste.kept.find(({ text }) => {
    const head = glance(text);
    if (STRACE.start.test(head) || !STRACE.mark.test(head) || head.trimStart().startsWith("#")) return false;
    if (/^[-+]/.test(head) && STRACE.isWhole(text.slice(1))) return true;
    return paste.isRewritten && !isSentence(head) && STRACE.isWhole(text.slice(head.search(STRACE.mark)));
  });
  if (hidden === undefined) return;
  throw new InputError(
    "something stands before this call that the others do not have",
    "Take it away, or take the line out. Of a diff, keep one side.",
    { line: hidden.number },
  );
}

function refuseOtherTool({ lines, isCertain }: Paste, shape: Shape): void {
  const other = lines.find(({ text, dressing }) => {
    const own =
      (dressing ?? "prose") === "prose" && isCertain && !shape.start.test(glance(text)) ? shapeOf([text]) : undefined;
    return own && own.tail !== shape.tail && own.isWhole(text);
  });
  if (other)
    throw new InputError("this line is from another tool than the rest", "Keep one tool's output.", {
      line: other.number,
    });
}

/** strace itself indents only the times of -r. */
const isIndentedCall = ({ text }: PastedLine): boolean =>
  /^(?:\t| +(?:\d+ |\[pid))/.test(glance(text)) && STRACE.isWhole(text.trimStart());

function dropText(paste: Paste, shape: Shape, subject: Subject): void {
  const isRow = ({ text }: PastedLine): boolean =>
    shape.start.test(glance(text)) && (!isSentence(glance(text)) || shape.isWhole(text));
  const firstRow = paste.kept.find(isRow)?.number ?? 0;
  const lastRow = paste.kept.findLast(isRow)?.number ?? 0;
  const mayMatter = ({ text, number }: PastedLine): boolean => {
    const head = glance(text);
    const mayBeRecord = subject.isRow(head) || (number === lastRow + 1 && /^\s*\d+,/.test(head));
    return TOOL_LINE.test(head) || (mayBeRecord && !isSentence(head));
  };
  // Other text alone is no sign of a paste where the tool prints some itself.
  paste.isCertain ||= paste.kept.some(({ text, number }) => {
    const head = glance(text);
    if (head.trimStart().startsWith("#") || shape.start.test(head) || (number > firstRow && number < lastRow))
      return false;
    return (
      GREETING.test(head) || MAIL_LINE.test(head) || (!shape.toleratesText && number > lastRow && isSentence(head))
    );
  });
  // A traced program may print paragraphs too, but seldom one that leads up to a call.
  const isAside = (text: string): boolean =>
    !text.startsWith("#") &&
    isSentence(text) &&
    !TOOL_LINE.test(text) &&
    (shape !== STRACE || paste.isCertain || text.endsWith(":"));
  dropAsides(paste, isRow, isAside);
  dropProse(paste, isRow, mayMatter);
}

/** Undresses the output of a tracer. `isRespelled` says that it had characters from a web page. */
export function undressEvents(paste: Paste, shape: Shape, isRespelled: boolean): void {
  const subject = subjectOf(shape);
  const isIndented = shape === STRACE && paste.lines.some(isIndentedCall);
  if (isRespelled) paste.rewrote();
  stripMargins(paste, subject);
  if (isIndented && !paste.isRewritten) paste.rewrote("indentation");
  restorePunctuation(paste);
  dropMarks(paste, paste.kept, subject.isRow);
  unwrap(paste, shape);
  refuseChopped(paste, shape);
  dropCutStart(paste, shape);
  dropCutEnd(paste, shape);
  if (shape === STRACE) {
    refuseHiddenCall(paste);
    for (const line of paste.kept) line.text = line.text.trimStart();
  }
  dropText(paste, shape, subject);
  refuseOtherTool(paste, shape);
}
