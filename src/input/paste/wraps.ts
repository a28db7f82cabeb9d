import { InputError } from "../../base/errors.js";
import { isBlank, lineHead, type Paste, type PastedLine } from "./paste.js";
import type { RecordMatcher } from "./records.js";

const WRAPS = "line wraps";
export const USUAL_COLUMNS = [72, 76, 78, 79, 80, 100, 120, 132];
/** A mailer breaks before a word that would pass this column, or a later one. */
const MAIL_COLUMNS = 60;
const MAX_ENDS_TRIED = 8;
const SAMPLE_RUNS = 200;

/** What stood between a line and its continuation: nothing in a terminal, unless blanks were trimmed, and a space in a mail. */
type Separator = (line: PastedLine) => string;
const SPACE: Separator = ({ text }) => (text.endsWith(" ") ? "" : " ");
const NOTHING: Separator = () => "";

export function join(paste: Paste, [first, ...continuations]: readonly PastedLine[], text: string): void {
  first.text = text;
  for (const rest of continuations) Object.assign(rest, { text: "", isJoined: true });
  paste.noteRewrite(WRAPS);
}

const textOf = (pieces: readonly PastedLine[], separator: Separator): string =>
  pieces.map((piece, at) => piece.text + (at < pieces.length - 1 ? separator(piece) : "")).join("");

export const maxWidth = (lines: readonly PastedLine[], width: (line: PastedLine) => number): number =>
  lines.reduce((most, line) => Math.max(most, width(line)), 0);

/** Each line that starts a record, with the lines below it that may continue it. */
function runsIn({ lines }: Paste, records: RecordMatcher, columns: number): PastedLine[][] {
  const runs: PastedLine[][] = [];
  const continues = (line: PastedLine, next: PastedLine | undefined): boolean => {
    if (next === undefined || next.droppedAs || isBlank(next)) return false;
    if (records.shape.isInterrupted?.(line.text, line.columns >= Math.max(columns - 20, MAIL_COLUMNS))) return false;
    const word = lineHead(next.text).trimStart().split(" ", 1)[0];
    const isShort = line.columns + 1 + word.length < Math.min(columns - 8, MAIL_COLUMNS);
    if (!records.isStart(next.text)) return !isShort || !records.mayEnd(line.text);
    // The continuation of a record can look like the start of an unknown one.
    return !isShort && !records.hasRecord(next.text) && !records.mayEnd(line.text);
  };
  for (let at = 0; at < lines.length; at++) {
    if (lines[at].droppedAs || !records.isStart(lines[at].text)) continue;
    const run = [lines[at]];
    for (; continues(lines[at], lines[at + 1]); at++) run.push(lines[at + 1]);
    if (run.length > 1) runs.push(run);
  }
  return runs;
}

/** How many pieces make the longest whole record. 0 if none do. */
function wholePieces(run: readonly PastedLine[], records: RecordMatcher, separator: Separator): number {
  let tries = 0;
  let pieces = 0;
  for (let count = 1; count <= run.length && tries < MAX_ENDS_TRIED; count++) {
    const end = textOf(run.slice(Math.max(0, count - 3), count), separator);
    if (!records.mayEnd(end)) continue;
    tries++;
    if (records.isWhole(textOf(run.slice(0, count), separator))) pieces = count;
  }
  return pieces;
}

const ambiguousNumber = ({ number }: PastedLine): InputError =>
  new InputError(
    "this number may be the end of the line above, or other output",
    "Join the two lines, or remove this one.",
    { line: number },
  );

/** `= 40` above `96` is one number only if something shows that lines end at this column. */
function refuseAmbiguousNumber([first, rest]: readonly PastedLine[], records: RecordMatcher): void {
  const splitsNumber = /\d$/.test(first.text.slice(-1)) && /^\d+$/.test(rest.text);
  if (splitsNumber && records.isWhole(first.text) && !USUAL_COLUMNS.includes(first.columns))
    throw ambiguousNumber(rest);
}

/** The separators to try, the likeliest first: the one that makes more whole records, or else by how full the lines are. */
function rankSeparators(runs: readonly PastedLine[][], records: RecordMatcher, columns: number): Separator[] {
  const characters = maxWidth(runs.flat(), ({ text }) => text.length);
  const isFull = (line: PastedLine): boolean => line.columns >= columns || line.text.length >= characters;
  const terminal: Separator = (line) => (isFull(line) ? "" : SPACE(line));
  const joinCount = (separator: Separator): number =>
    runs.slice(0, SAMPLE_RUNS).filter((run) => wholePieces(run, records, separator) > 1).length;
  // A terminal fills the first line of a record, and no later line is wider.
  const mayBeTerminal = runs.every((run) => run.every((line) => line.columns <= columns));
  const full = mayBeTerminal ? runs.filter(([first]) => isFull(first)).length : 0;
  const terminalLead = joinCount(terminal) - joinCount(SPACE) || full * 2 - runs.length;
  return terminalLead >= 0 ? [terminal, SPACE, NOTHING] : [SPACE, terminal, NOTHING];
}

/** Joins the records that a terminal or a mailer has wrapped. Lines are joined only if they make a whole record. */
export function unwrap(paste: Paste, records: RecordMatcher): void {
  const starts = paste.kept.filter(({ text }) => records.isStart(text));
  const columns = maxWidth(starts, (line) => line.columns);
  const runs = runsIn(paste, records, columns);
  const separators = rankSeparators(runs, records, columns);
  const unjoined: PastedLine[][] = [];
  for (const run of runs) {
    // A record that is whole as it stands grows only where the wrap would be.
    const allowed = run[0].columns < columns && records.isWhole(run[0].text) ? [SPACE] : separators;
    let [count, separator] = [0, SPACE];
    for (const candidate of allowed) {
      const pieces = count < run.length ? wholePieces(run, records, candidate) : 0;
      if (pieces > count) [count, separator] = [pieces, candidate];
    }
    if (count === 0 && records.endsInCount(run[0].text) && /^\d/.test(run[1].text)) throw ambiguousNumber(run[1]);
    if (count === 0) unjoined.push(run);
    if (count < 2) continue;
    if (runs.length === 1 && separator !== SPACE) refuseAmbiguousNumber(run, records);
    join(paste, run.slice(0, count), textOf(run.slice(0, count), separator));
  }
  if (!paste.stripped.has(WRAPS)) return;
  for (const run of unjoined.filter(([first]) => records.shape.endsInText?.test(lineHead(first.text))))
    join(paste, run.slice(0, 2), textOf(run.slice(0, 2), SPACE));
}

/** A pager truncates lines where a terminal would wrap them, and a count of 128 becomes 1. */
export function refuseTruncatedLines(paste: Paste, records: RecordMatcher): void {
  const rows = paste.kept.filter(({ text }) => records.hasRecord(text));
  const columns = maxWidth(rows, (line) => line.columns);
  const truncated = rows.find(
    (line) => line.columns === columns && records.endsInCount(line.text.replace(/[>$]$/, "")),
  );
  if (truncated === undefined || truncated === paste.lines.at(-1) || !USUAL_COLUMNS.includes(columns)) return;
  throw new InputError(
    `the lines are cut off at column ${columns}, so this count may lack digits`,
    "Copy them from the file, or from a wider window.",
    { line: truncated.number },
  );
}
