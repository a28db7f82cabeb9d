import { InputError } from "../../base/errors.js";
import { FORMATS } from "../detect.js";
import { decodePunctuation } from "./characters.js";
import { type RowRules, stripMargins } from "./margins.js";
import { isComment, lineHead, type Paste, type PastedLine } from "./paste.js";
import {
  CUT_START,
  dropMarks,
  dropParagraphsBetweenRows,
  dropProse,
  GREETING,
  isSentence,
  MAIL_LINE,
} from "./prose.js";
import { RecordMatcher } from "./records.js";
import { refuseTruncatedLines, unwrap } from "./wraps.js";

/** A line that may report lost events or a failed disk is left for the reader, wherever it stands. */
const LOSS = /\b(?:lost|dropped|skips|overruns?)\b.*\d|\d.*\b(?:lost|dropped)\b| error, dev \w/i;

export const allMatchers = (): RecordMatcher[] =>
  FORMATS.flatMap(({ lineShape }) => (lineShape ? [new RecordMatcher(lineShape)] : []));

/** Prose may mention a record, and a record may have words in it, such as a task's name near its start. */
function isProse(text: string, records: RecordMatcher): boolean {
  const head = lineHead(text);
  if (!isSentence(head)) return false;
  if (!records.isStart(text)) return true;
  const signature = records.shape.signature.exec(head);
  // A wrapped record may stop after the name of a field.
  const rest = signature ? head.slice(signature.index + signature[0].length).replace(/:$/, "") : head;
  return isSentence(rest) && !records.isWhole(text);
}

const isMessage = (text: string, { shape }: RecordMatcher): boolean =>
  LOSS.test(lineHead(text)) || shape.message?.test(lineHead(text).trimStart()) === true;

/** The matcher of the format that has the most records among these lines, if any has one. */
export function bestMatcher(texts: readonly string[], matchers: readonly RecordMatcher[]): RecordMatcher | undefined {
  const counts = matchers.map(
    (records) => texts.filter((text) => records.hasRecord(text) && !isComment(text) && !isProse(text, records)).length,
  );
  const most = Math.max(...counts);
  return most > 0 ? matchers[counts.indexOf(most)] : undefined;
}

function rowRulesOf(records: RecordMatcher): RowRules {
  const { shape } = records;
  return {
    isRow: (text) => records.hasRecord(text) || shape.anyRecord?.test(text) === true,
    ownsStart: (text) => lineHead(text).search(shape.signature) === 0,
    accepts(rows, bare, margin): boolean {
      if (margin === "quoting") return true;
      if (margin === "line numbers" && shape.ownsNumbers?.(rows.map(({ text }) => lineHead(text)))) return false;
      // A record's first word may have a colon in it.
      if (margin === "file names" && !/^[^:]*\.\w+:|^[^:]+:(?:\s|\d+:)/.test(lineHead(rows[0].text)))
        return !records.isStart(rows[0].text);
      return bare.some(records.hasRecord);
    },
  };
}

function dropTruncatedStart(paste: Paste, records: RecordMatcher): void {
  const { kept } = paste;
  const at = kept.findIndex(({ text }) => records.isStart(text));
  if (at < 0) return;
  const [above, first] = [kept[at - 1], kept[at]];
  const isTail = ({ text, number }: PastedLine): boolean =>
    paste.lines.slice(number, first.number - 1).every((line) => line.isJoined) &&
    // What follows a prompt is the start of some output, or the rest of the command.
    (paste.lines[number - 2]?.droppedAs !== "shell prompts" || records.hasRecord(text)) &&
    !text.startsWith("#") &&
    !isMessage(text, records) &&
    !isSentence(text.slice(-200)) &&
    records.mayEnd(text);
  const truncated = above && isTail(above) ? [above] : [];
  const [head, ...later] = kept.slice(at, at + 4).map(({ text }) => lineHead(text).trimStart());
  if (records.shape.lacksStart?.(head, later.filter(records.hasRecord))) truncated.push(first);
  for (const line of truncated) {
    paste.drop(line, "cut-off lines");
    paste.addGap(CUT_START, line);
  }
}

function dropTruncatedEnd(paste: Paste, records: RecordMatcher): void {
  const rows = paste.kept.filter(({ text }) => records.hasRecord(text));
  const last = rows.at(-1);
  if (last === undefined || !records.endsInCount(last.text.replace(/ ?(?:\.\.\.|…)?$/, ""))) return;
  if (!paste.isConfirmed || !rows.some(({ text }) => records.isWhole(text))) return;
  paste.drop(last, "cut-off lines");
  paste.addGap("the end of a line that the paste stops in", last);
}

/** A reader would skip a record that still has something before it, or would take both sides of a diff. */
function refusePrefixedRecord(paste: Paste, records: RecordMatcher): void {
  const { signature, sharesOutput } = records.shape;
  const rows = paste.kept.filter(({ text }) => records.hasRecord(text) && !isComment(text));
  const isDiff = rows.some(({ text }) => !text.startsWith("-"));
  const prefixed = rows.find(({ text }) => {
    if (records.isStart(text)) return isDiff && /^-\s/.test(text) && records.isWhole(text.slice(1));
    if (!sharesOutput) return false;
    if (/^[-+]/.test(text) && records.isWhole(text.slice(1))) return true;
    const head = lineHead(text);
    return paste.isRewritten && !isSentence(head) && records.isWhole(text.slice(head.search(signature)));
  });
  if (prefixed === undefined) return;
  throw new InputError(
    "this record has a prefix that the others do not have",
    "Remove the prefix, or the line. Of a diff, keep one side.",
    { line: prefixed.number },
  );
}

function refuseOtherTool({ lines, isConfirmed }: Paste, records: RecordMatcher): void {
  if (!isConfirmed) return;
  const others = allMatchers().filter(({ shape }) => shape !== records.shape);
  const stray = lines.find(
    ({ text, droppedAs = "prose" }) =>
      droppedAs === "prose" && !records.isStart(text) && bestMatcher([text], others)?.isWhole(text),
  );
  if (stray === undefined) return;
  throw new InputError("this line is from another tool than the rest", "Keep one tool's output.", {
    line: stray.number,
  });
}

function dropText(paste: Paste, records: RecordMatcher, rules: RowRules): void {
  const { printsText, sharesOutput, signature } = records.shape;
  const isRow = ({ text }: PastedLine): boolean => records.isStart(text) && !isProse(text, records);
  const firstRow = paste.kept.find(isRow)?.number ?? 0;
  const lastRow = paste.kept.findLast(isRow)?.number ?? 0;
  const mayMatter = ({ text, number }: PastedLine): boolean => {
    const head = lineHead(text);
    const isJustBelow = number === lastRow + 1;
    if (isMessage(text, records) || (isJustBelow && records.isStart(text) && records.hasRecord(text))) return true;
    // Words before a record make a sentence that cites it, unless a traced program may have printed them.
    const before = head.slice(0, Math.max(0, head.search(signature)));
    if (!sharesOutput && !records.isStart(text) && /^\D*[a-z] [a-z]+:? $/i.test(before)) return false;
    return (rules.isRow(head) || (isJustBelow && /^\s*\d+,/.test(head))) && !isSentence(head);
  };
  paste.isConfirmed ||= paste.kept.some(({ text, number }) => {
    if (isComment(text) || records.isStart(text) || (number > firstRow && number < lastRow)) return false;
    const head = lineHead(text);
    return GREETING.test(head) || MAIL_LINE.test(head) || (!printsText && number > lastRow && isSentence(head));
  });
  // A traced program may print paragraphs too, but seldom one that ends in a colon.
  const isParagraph = (text: string): boolean =>
    !text.startsWith("#") &&
    isSentence(text) &&
    !isMessage(text, records) &&
    (!sharesOutput || paste.isConfirmed || text.endsWith(":"));
  dropParagraphsBetweenRows(paste, isRow, isParagraph);
  dropProse(paste, isRow, mayMatter);
}

/** Strips a paste down to a tracer's own output. */
export function stripTracerOutput(paste: Paste, records: RecordMatcher, hadWebCharacters: boolean): void {
  const rules = rowRulesOf(records);
  const { isStart, sharesOutput } = records.shape;
  const isIndented = ({ text }: PastedLine): boolean =>
    /^\s/.test(text) && !isStart(lineHead(text)) && records.isWhole(text);
  const wasIndented = sharesOutput && paste.lines.some(isIndented);
  if (hadWebCharacters) paste.noteRewrite();
  stripMargins(paste, rules);
  if (wasIndented && !paste.isRewritten) paste.noteRewrite("indentation");
  decodePunctuation(paste);
  dropMarks(paste, paste.kept, rules.isRow);
  records.chooseLayout(paste.kept.map(({ text }) => text));
  unwrap(paste, records);
  refuseTruncatedLines(paste, records);
  dropTruncatedStart(paste, records);
  dropTruncatedEnd(paste, records);
  refusePrefixedRecord(paste, records);
  if (sharesOutput) for (const line of paste.kept) line.text = line.text.trimStart();
  dropText(paste, records, rules);
  refuseOtherTool(paste, records);
}
