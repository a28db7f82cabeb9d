import { InputError } from "../../base/errors.js";
import { glance, isBlank, type Paste, type PastedLine } from "./paste.js";
import type { Shape } from "./shapes.js";

const WRAPS = "line wraps";
export const USUAL_COLUMNS = [72, 76, 78, 79, 80, 100, 120, 132];
/** A mailer breaks before a word that would pass this column, or a later one. */
const MAIL_COLUMNS = 60;
const MAX_ENDS_TRIED = 8;
/** strace breaks a line itself for its own messages, and for what the program prints. */
const INTERRUPTED = /Process \d+ (?:at|de)tached$/;
const PRINTS = /\bwrite\([12][,<]/;

/** What stood between a line and its rest: nothing in a terminal, unless blanks were trimmed, and a space in a mail. */
type Glue = (line: PastedLine) => string;
const SPACE: Glue = ({ text }) => (text.endsWith(" ") ? "" : " ");

export function join(paste: Paste, [first, ...rests]: readonly PastedLine[], text: string): void {
  first.text = text;
  for (const rest of rests) Object.assign(rest, { text: "", isJoined: true });
  paste.rewrote(WRAPS);
}

const textOf = (pieces: readonly PastedLine[], glue: Glue): string =>
  pieces.map((piece, at) => piece.text + (at < pieces.length - 1 ? glue(piece) : "")).join("");

export const widest = (lines: readonly PastedLine[], width: (line: PastedLine) => number): number =>
  lines.reduce((most, line) => Math.max(most, width(line)), 0);

/** Each record that lines follow which may be its rest, with those lines. */
function runsIn({ lines }: Paste, shape: Shape, columns: number): PastedLine[][] {
  const runs: PastedLine[][] = [];
  const starts = ({ text }: PastedLine): boolean => shape.start.test(glance(text));
  const goesOn = (line: PastedLine, next: PastedLine | undefined): boolean => {
    if (next === undefined || next.dressing || isBlank(next) || INTERRUPTED.test(line.text.slice(-40))) return false;
    const word = glance(next.text).trimStart().split(" ", 1)[0];
    const isShort = line.columns + 1 + word.length < Math.min(columns - 8, MAIL_COLUMNS);
    const mayEnd = (): boolean => shape.tail.test(line.text.slice(-200).trimEnd());
    if (isShort) return !starts(next) && !mayEnd();
    // The rest of a call can look like the start of an unknown one.
    return !starts(next) || !(shape.mark.test(glance(next.text)) || mayEnd());
  };
  for (let at = 0; at < lines.length; at++) {
    if (lines[at].dressing || !starts(lines[at])) continue;
    const run = [lines[at]];
    for (; goesOn(lines[at], lines[at + 1]); at++) run.push(lines[at + 1]);
    const isPrinting = PRINTS.test(glance(run[0].text)) && run[0].columns < Math.max(columns - 20, MAIL_COLUMNS);
    if (run.length > 1 && !isPrinting) runs.push(run);
  }
  return runs;
}

/** How many pieces make the longest whole record. 0 if none do. */
function wholePieces(run: readonly PastedLine[], shape: Shape, glue: Glue): number {
  let tries = 0;
  let pieces = 0;
  for (let count = 1; count <= run.length && tries < MAX_ENDS_TRIED; count++) {
    const end = textOf(run.slice(Math.max(0, count - 3), count), glue);
    if (!shape.tail.test(end.slice(-200).trimEnd())) continue;
    tries++;
    if (shape.isWhole(textOf(run.slice(0, count), glue))) pieces = count;
  }
  return pieces;
}

/** `= 40` above `96` is one number only if something shows that lines end at this column. */
function refuseDoubt([first, rest]: readonly PastedLine[], shape: Shape): void {
  const splitsNumber = /\d$/.test(first.text.slice(-1)) && /^\d+$/.test(rest.text);
  if (!splitsNumber || !shape.isWhole(first.text) || USUAL_COLUMNS.includes(first.columns)) return;
  throw new InputError(
    "this number may be the end of the line above, or other output",
    "Join the two lines, or take this one out.",
    { line: rest.number },
  );
}

/** Puts together the records that a terminal or a mailer has broken. Only what then is a whole record is joined. */
export function unwrap(paste: Paste, shape: Shape): void {
  const records = paste.kept.filter(({ text }) => shape.start.test(glance(text)));
  const columns = widest(records, (line) => line.columns);
  const runs = runsIn(paste, shape, columns);
  const characters = widest(runs.flat(), ({ text }) => text.length);
  const isFull = (line: PastedLine): boolean => line.columns >= columns || line.text.length >= characters;
  const terminal: Glue = (line) => (isFull(line) ? "" : SPACE(line));
  const mended = (glue: Glue): number => runs.filter((run) => wholePieces(run, shape, glue) > 1).length;
  const full = runs.filter(([first]) => isFull(first)).length;
  const lead = mended(terminal) - mended(SPACE) || full * 2 - runs.length;
  const glues = lead >= 0 ? [terminal, SPACE, (): string => ""] : [SPACE, terminal, (): string => ""];
  const unmended: PastedLine[][] = [];
  for (const run of runs) {
    // A record that is whole as it stands grows only where the wrap would be.
    const allowed = shape.isWhole(run[0].text) && run[0].columns < columns ? [SPACE] : glues;
    const counts = allowed.map((glue) => wholePieces(run, shape, glue));
    const count = Math.max(...counts);
    if (count === 0) unmended.push(run);
    if (count < 2) continue;
    const glue = allowed[counts.indexOf(count)];
    if (runs.length === 1 && glue !== SPACE) refuseDoubt(run, shape);
    join(paste, run.slice(0, count), textOf(run.slice(0, count), glue));
  }
  if (!paste.stripped.has(WRAPS)) return;
  // Free text, such as a scheduler's message, has no end to know it by.
  for (const run of unmended.filter(([first]) => / m +N /.test(glance(first.text))))
    join(paste, run.slice(0, 2), textOf(run.slice(0, 2), SPACE));
}

/** A pager cuts lines where a terminal would wrap them, and `+ 128` becomes `+ 1`. */
export function refuseChopped(paste: Paste, shape: Shape): void {
  const records = paste.kept.filter(({ text }) => shape.mark.test(glance(text)));
  const columns = widest(records, (line) => line.columns);
  const full = records.filter((line) => line.columns === columns && !shape.isWhole(line.text));
  const chopped = full.find(({ text }) => / \+ \d+[>$]?$/.test(text.slice(-30)));
  if (chopped === undefined || chopped === paste.lines.at(-1) || !USUAL_COLUMNS.includes(columns)) return;
  throw new InputError(
    `the lines are cut off at column ${columns}, so this count may lack digits`,
    "Copy them from the file, or from a wider window.",
    { line: chopped.number },
  );
}
