import { InputError } from "../../base/errors.js";
import { splitPrefix } from "../syscalls/syntax.js";
import { restorePunctuation } from "./characters.js";
import type { Numbered } from "./line-numbers.js";
import { type Subject, stripMargins } from "./margins.js";
import { glance, type Paste, type PastedLine } from "./paste.js";
import { CUT_START, dropMarks, dropProse, MAIL_LINE } from "./prose.js";
import { CALL_NAMES, type Shape, STRACE } from "./shapes.js";
import { refuseChopped, unwrap } from "./wraps.js";

/** What tools say around their records, and readers heed. */
const TOOL_LINE = /\b(?:lost|dropped|skips|overruns?)\b.*\d|\d.*\b(?:lost|dropped)\b|^\s*(?:cpus=|strace: |Events \()/i;
const SENTENCE = /\b[a-z]{2,} [a-z]+ [a-z]{2,}\b|[a-z][?:]$/;
const GREETING = /^\s*(?:hi|hello|hey|dear|thanks|thank you|regards|best|cheers)\b/i;

const isSentence = (text: string): boolean =>
  MAIL_LINE.test(text) || SENTENCE.test(text.replace(/"[^"]*"|\([^()]*\)|\[[^[\]]*\]/g, ""));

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
  if (next.pid !== pid && (pid === 0 || String(next.pid).endsWith(String(pid)))) return next.pid > 0;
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
    paste.drop(line, "cut-off first line");
    paste.lacks(CUT_START, line);
  }
}

/** A reader would pass over a record that still has something before it. */
function refuseHidden(paste: Paste, shape: Shape): void {
  const hidden = paste.kept.find(({ text }) => {
    const head = glance(text);
    if (shape.start.test(head) || !shape.mark.test(head) || head.trimStart().startsWith("#")) return false;
    if (/^[-+]/.test(head) && shape.isWhole(text.slice(1))) return true;
    return paste.isRewritten && !isSentence(head) && shape.isWhole(text.slice(head.search(shape.mark)));
  });
  if (hidden === undefined || shape !== STRACE) return;
  throw new InputError(
    "something stands before this call that the others do not have",
    "Take it away, or take the line out. Of a diff, keep one side.",
    { line: hidden.number },
  );
}

/** Undresses the output of a tracer. `isRespelled` says that it has characters from a web page. */
export function undressEvents(paste: Paste, shape: Shape, isRespelled: boolean): void {
  const subject = subjectOf(shape);
  const starts = ({ text }: PastedLine): boolean => shape.start.test(glance(text));
  const isIndented =
    shape === STRACE &&
    paste.lines.some(({ text }) => /^(?:\t\s*| +(?=\d+ |\[pid))/.test(glance(text)) && shape.isWhole(text.trimStart()));
  if (isRespelled) paste.isCertain = paste.isRewritten = true;
  stripMargins(paste, subject);
  restorePunctuation(paste);
  dropMarks(paste, paste.kept, subject.isRow);
  unwrap(paste, shape);
  refuseChopped(paste, shape);
  if (isIndented && !paste.isRewritten) paste.rewrote("indentation");
  dropCutStart(paste, shape);
  refuseHidden(paste, shape);
  for (const line of paste.kept) if (shape === STRACE && starts(line)) line.text = line.text.trimStart();
  // The readers of these tools pass over most other text themselves.
  paste.isCertain ||= paste.kept.some(({ text }) => GREETING.test(glance(text)) || MAIL_LINE.test(glance(text)));
  const isRow = (line: PastedLine): boolean =>
    starts(line) && (shape.isWhole(line.text) || !isSentence(glance(line.text)));
  const mayMatter = ({ text }: PastedLine): boolean =>
    TOOL_LINE.test(glance(text)) || (subject.isRow(glance(text)) && !isSentence(glance(text)));
  dropProse(paste, isRow, mayMatter);
  // biosnoop's reader takes all that is below the header for rows.
  const lastRow = paste.kept.findLast(isRow)?.number ?? 0;
  paste.isCertain ||=
    !shape.toleratesText &&
    paste.lines.some((line) => line.dressing === "prose" && line.number > lastRow && isSentence(glance(line.text)));
}
