import { CUT_OUT, isOmissionMark } from "./marks.js";
import { lineHead, type Paste, type PastedLine } from "./paste.js";

/** cat -n, an editor's gutter, grep -n with its context lines, and a numbered list. Not a time of day. */
const NUMBER = /^(?!\d\d:\d\d:\d\d[ .])( {0,12})(\d{1,9})(\t| {0,3}[|│](?: |$)|[:-]|[.)] | |$)/;

interface Numbered {
  line: PastedLine;
  value: number;
  /** The number with the spaces around it. */
  margin: string;
  separator: string;
}

function numberOf(line: PastedLine): Numbered | null {
  const match = NUMBER.exec(lineHead(line.text));
  if (match === null) return null;
  const separator = match[3] === "-" ? ":" : match[3].replaceAll(" ", "");
  return { line, value: Number(match[2]), margin: match[0], separator };
}

/** The numbers before these rows, if they rise as line numbers do. */
export function numbersOf(rows: readonly PastedLine[]): Numbered[] {
  const first = rows.slice(0, 2).map(numberOf).find(Boolean);
  if (!first) return [];
  const numbers: Numbered[] = [];
  for (const row of rows) {
    const number = numberOf(row);
    if (number?.separator !== first.separator) continue;
    // The rest of a wrapped line may start with a number, but not with one that is right-aligned.
    const isOutOfLine = first.margin.startsWith(" ") && !number.margin.startsWith(" ");
    if (isOutOfLine && number.value !== (numbers.at(-1)?.value ?? 0) + 1) continue;
    if (number.value <= (numbers.at(-1)?.value ?? -1)) return [];
    numbers.push(number);
  }
  return numbers;
}

/** Adds the lines between and around the rows whose numbers fit. The rest of a wrapped line may start with any number. */
function withOtherLines({ lines }: Paste, rows: readonly Numbered[]): Numbered[] {
  const all: Numbered[] = [];
  let next = 0;
  for (const line of lines) {
    const row = rows[next];
    const number = row?.line === line ? rows[next++] : !line.droppedAs && numberOf(line);
    if (!number) continue;
    const last = all.at(-1);
    const { separator, margin } = last ?? rows[0];
    const isBare = number.margin === line.text && number.separator === "";
    const isAlike = number.separator === separator || (isBare && separator === "\t");
    const isInLine = separator !== "" || Math.abs(number.margin.length - margin.length) <= 1;
    const follows = last === undefined || number.value === last.value + 1;
    const rises = follows || (separator !== "" && number.value > last.value);
    if (number === row || (isAlike && isInLine && rises && number.value < (row?.value ?? Infinity))) all.push(number);
  }
  return all;
}

/** Whether the numbers go up by one, except where the paste marks an omission. */
export function areConsecutive(paste: Paste, rows: readonly Numbered[]): boolean {
  const all = withOtherLines(paste, rows).filter(({ line }) => line.number >= rows[0].line.number);
  const jumps = all.filter(({ value }, at) => at > 0 && value !== all[at - 1].value + 1).length;
  return (
    jumps === 0 || (jumps * 2 < all.length && jumps <= paste.lines.filter(({ text }) => isOmissionMark(text)).length)
  );
}

export function stripNumbers(paste: Paste, rows: readonly Numbered[]): void {
  const all = withOtherLines(paste, rows);
  for (const [at, { line, value, margin }] of all.entries()) {
    line.text = line.text.slice(margin.length);
    if (line.number > rows[0].line.number && value > all[at - 1].value + 1) paste.addGap(CUT_OUT, line);
  }
  paste.noteRewrite("line numbers");
}
