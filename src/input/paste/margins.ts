import { InputError, quoted } from "../../base/errors.js";
import { areConsecutive, type Numbered, numbersOf, stripNumbers } from "./line-numbers.js";
import { commandIn, isFence, isSnip, unfenced } from "./marks.js";
import { glance, isBlank, type Paste, type PastedLine } from "./paste.js";

/** What is being looked for in a paste. */
export interface Subject {
  /** Whether a line is one of the tool's, whatever stands before it. */
  isRow(text: string): boolean;
  /** Whether a margin that these rows have is truly none of their own. `bare` has them without it. */
  accepts(rows: readonly PastedLine[], bare: readonly string[], margin: MarginName): boolean;
  /** Whether the commands are rows too, as in a session whose output is bare values. */
  countsPrompts?: boolean;
  /** Whether numbers that go up by one are the rows' own after all. */
  ownsNumbers?(numbers: readonly Numbered[]): boolean;
}

type MarginName = keyof typeof MARGINS | "line numbers";

const MAX_LAYERS = 8;
/** No terminal or mailer wraps before this. */
export const NARROWEST_COLUMNS = 40;
const CLOCK = String.raw`\d\d:\d\d:\d\d(?:[.,]\d+)?`;
const DATE = String.raw`\d{4}-\d\d-\d\d[T ]${CLOCK}(?:Z|[+-]\d\d:?\d\d)?`;
const LOG_PREFIXES = [
  String.raw`(?:[^\t]{1,80}\t[^\t]{1,80}\t)?${DATE}(?: std(?:out|err) F)?`,
  String.raw`\[(?:${DATE}|${CLOCK}| *\d+\.\d{6})\]`,
  String.raw`[A-Z][a-z]{2} [ \d]\d ${CLOCK} \S+ [^\s:]+:`,
  String.raw`[a-z][\w.-]* +\|`,
];

const MARGINS = {
  quoting: /^[ \t]{0,8}>(?: {0,2}>)* ?/,
  "a margin of |": /^ {0,8}[|│](?: |$)/,
  "a margin of +": /^\+/,
  "log prefixes": new RegExp(`^(?:${LOG_PREFIXES.join("|")})(?: |$)`),
  // Tracepoints and kernel threads have colons in their names.
  "file names": /^(?!block[_:]|kworker\/|[\d.]+:)[\w./~+-]+:(?!\/\/)/,
};

function stripFences(paste: Paste): void {
  for (const line of paste.kept) {
    const bare = isFence(line.text) ? "" : unfenced(line.text);
    if (bare === line.text) continue;
    if (bare.trim() === "") paste.drop(line, "code fences");
    else line.text = bare;
    paste.stripped.add("code fences");
    paste.isCertain = true;
  }
}

/** Whether the rows have a margin, but for a first one that was cut and for the rests of wrapped ones. */
function isShared({ lines }: Paste, rows: readonly PastedLine[], having: readonly PastedLine[]): boolean {
  if (having.length === 0 || having.length * 3 < rows.length) return false;
  const has = new Set(having);
  return rows.every(
    (row, at) =>
      has.has(row) ||
      at === 0 ||
      lines[row.number - 2].columns + glance(row.text).split(" ", 1)[0].length >= NARROWEST_COLUMNS,
  );
}

function refuseSeveralFiles(rows: readonly PastedLine[]): void {
  const nameOf = ({ text }: PastedLine): string => text.slice(0, text.indexOf(":"));
  const other = rows.find((row) => nameOf(row) !== nameOf(rows[0]));
  if (other === undefined) return;
  throw new InputError(
    `grep has mixed the lines of ${quoted(nameOf(rows[0]))} and ${quoted(nameOf(other))}`,
    "Give the files themselves, or keep the lines of one.",
    { line: other.number },
  );
}

function stripMargin(paste: Paste, rows: PastedLine[], subject: Subject, name: keyof typeof MARGINS): boolean {
  const marginOf = (text: string): string => MARGINS[name].exec(glance(text))?.[0] ?? "";
  // Only in a mail do some rows have a margin and others not.
  if (name !== "quoting" && !rows.slice(0, 2).some(({ text }) => marginOf(text))) return false;
  const having = rows.filter(({ text }) => marginOf(text));
  if (name === "quoting" ? having.length === 0 : !isShared(paste, rows, having)) return false;
  const bare = having.map(({ text }) => text.slice(marginOf(text).length));
  if (!subject.accepts(having, bare, name)) return false;
  if (name === "file names") refuseSeveralFiles(having);
  const file = marginOf(having[0].text).slice(0, -1);
  for (const line of paste.kept) {
    const margin = name === "file names" ? fileMargin(line.text, file) : marginOf(line.text);
    if (name === "quoting") line.quoteDepth += margin.split(">").length - 1;
    line.text = line.text.slice(margin.length);
  }
  paste.rewrote(name);
  return true;
}

/** grep puts a dash after the name on lines of context. */
const fileMargin = (text: string, file: string): string =>
  text.startsWith(`${file}:`) || text.startsWith(`${file}-`) ? `${file}:` : "";

function stripLineNumbers(paste: Paste, rows: PastedLine[], subject: Subject): boolean {
  const numbers = numbersOf(rows);
  const having = numbers.map(({ line }) => line);
  if (!isShared(paste, rows, having)) return false;
  const bare = numbers.map(({ line, margin }) => line.text.slice(margin.length));
  const isPlain = numbers[0].separator === "" && !numbers[0].margin.startsWith(" ");
  if (isPlain && (!areConsecutive(paste, numbers) || subject.ownsNumbers?.(numbers))) return false;
  if (!subject.accepts(having, bare, "line numbers")) return false;
  stripNumbers(paste, numbers);
  return true;
}

/** Takes off the indentation that all lines from the first row to the last have. It is no sign of a paste. */
function dedent({ lines }: Paste, rows: readonly PastedLine[]): boolean {
  const indentOf = ({ text }: PastedLine): number => text.length - text.trimStart().length;
  let end = rows[rows.length - 1].number;
  if (lines[end] && lines[end - 1].columns >= NARROWEST_COLUMNS) end++;
  const isOutput = ({ text, dressing }: PastedLine): boolean =>
    !dressing && text !== "^C" && !isSnip(text) && commandIn(text) === undefined;
  const block = lines.slice(rows[0].number - 1, end).filter((line) => !isBlank(line) && isOutput(line));
  const indent = block.reduce((least, line) => Math.min(least, indentOf(line)), Infinity);
  if (indent === 0 || block.length === 0) return false;
  for (const line of lines) line.text = line.text.slice(Math.min(indent, indentOf(line)));
  return true;
}

/** Takes off fences, quoting, numbers and prefixes, in whatever order they were put on. */
export function stripMargins(paste: Paste, subject: Subject): void {
  const names = Object.keys(MARGINS) as (keyof typeof MARGINS)[];
  for (let layer = 0; layer < MAX_LAYERS; layer++) {
    stripFences(paste);
    const rows = paste.kept.filter(({ text }) => subject.isRow(glance(text)));
    // A command may name what the rows have, and lack their margin.
    const output = rows.filter(({ text }) => subject.countsPrompts || commandIn(text) === undefined);
    if (rows.length === 0) return;
    const found =
      names.some((name) => stripMargin(paste, output, subject, name)) ||
      stripLineNumbers(paste, output, subject) ||
      dedent(paste, rows);
    if (!found) return;
  }
}
