import { InputError, quoted } from "../../base/errors.js";
import { areConsecutive, numbersOf, stripNumbers } from "./line-numbers.js";
import { commandIn, isFence, isOmissionMark, withoutFences } from "./marks.js";
import { isBlank, lineHead, type Paste, type PastedLine } from "./paste.js";

/** How to tell a tool's rows, and their margins, in a paste. */
export interface RowRules {
  /** Whether a line is one of the tool's, whatever stands before it. */
  isRow(text: string): boolean;
  /** Whether the prefix that these rows share is a margin, and not their own text. `bare` has the rows without it. */
  accepts(rows: readonly PastedLine[], bare: readonly string[], margin: MarginName): boolean;
  /** Whether a line starts with the tool's own words, which may look like a file's name and a colon. */
  ownsStart?(text: string): boolean;
  /** Whether the commands are rows too, as in a session whose output is bare values. */
  countsPrompts?: boolean;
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
  // A time is no name, nor is a kernel thread such as kworker/0:1.
  "file names": /^(?!kworker\/|[\d.]+:)[\w./~+-]+:(?!\/\/)/,
};

function stripFences(paste: Paste): void {
  for (const line of paste.kept) {
    const bare = isFence(line.text) ? "" : withoutFences(line.text);
    if (bare === line.text) continue;
    if (bare.trim() === "") paste.drop(line, "code fences");
    else line.text = bare;
    paste.stripped.add("code fences");
    paste.isConfirmed = true;
  }
}

/** Whether the rows have a margin, except a truncated first row and the continuations of wrapped ones. */
function isShared({ lines }: Paste, rows: readonly PastedLine[], having: readonly PastedLine[]): boolean {
  if (having.length === 0 || having.length * 3 < rows.length) return false;
  const has = new Set(having);
  return rows.every(
    (row, at) =>
      has.has(row) ||
      at === 0 ||
      lines[row.number - 2].columns + lineHead(row.text).split(" ", 1)[0].length >= NARROWEST_COLUMNS,
  );
}

/** grep prints the lines of each file together, so names that take turns are the rows' own. */
function areFileNames(rows: readonly PastedLine[]): boolean {
  const nameOf = ({ text }: PastedLine): string => text.slice(0, text.indexOf(":"));
  const changes = rows.filter((row, at) => at > 0 && nameOf(row) !== nameOf(rows[at - 1]));
  if (changes.length === 0 || changes.length >= new Set(rows.map(nameOf)).size) return changes.length === 0;
  const [other] = changes;
  throw new InputError(
    `grep has mixed the lines of ${quoted(nameOf(rows[0]))} and ${quoted(nameOf(other))}`,
    "Give the files themselves, or keep the lines of one.",
    { line: other.number },
  );
}

function stripMargin(paste: Paste, rows: PastedLine[], rules: RowRules, name: keyof typeof MARGINS): boolean {
  const marginOf = (text: string): string => MARGINS[name].exec(lineHead(text))?.[0] ?? "";
  // Only in a mail do some rows have a margin and others not.
  if (name !== "quoting" && !rows.slice(0, 2).some(({ text }) => marginOf(text))) return false;
  const having = rows.filter(({ text }) => marginOf(text) && !(name === "file names" && rules.ownsStart?.(text)));
  if (name === "quoting" ? having.length === 0 : !isShared(paste, rows, having)) return false;
  const bare = having.map(({ text }) => text.slice(marginOf(text).length));
  if (!rules.accepts(having, bare, name) || (name === "file names" && !areFileNames(having))) return false;
  const file = marginOf(having[0].text).slice(0, -1);
  for (const line of paste.kept) {
    const margin = name === "file names" ? fileMargin(line.text, file) : marginOf(line.text);
    if (name === "quoting") line.quoteDepth += margin.split(">").length - 1;
    line.text = line.text.slice(margin.length);
  }
  paste.noteRewrite(name);
  return true;
}

/** grep puts a dash after the name on lines of context. */
const fileMargin = (text: string, file: string): string =>
  text.startsWith(`${file}:`) || text.startsWith(`${file}-`) ? `${file}:` : "";

function stripLineNumbers(paste: Paste, rows: PastedLine[], rules: RowRules): boolean {
  const numbers = numbersOf(rows);
  const having = numbers.map(({ line }) => line);
  if (!isShared(paste, rows, having)) return false;
  const bare = numbers.map(({ line, margin }) => line.text.slice(margin.length));
  const isPlain = numbers[0].separator === "" && !numbers[0].margin.startsWith(" ");
  if (isPlain && !areConsecutive(paste, numbers)) return false;
  if (!rules.accepts(having, bare, "line numbers")) return false;
  stripNumbers(paste, numbers);
  return true;
}

/** Strips the indentation that all lines from the first row to the last have. Indentation is no sign of a paste. */
function dedent({ lines }: Paste, rows: readonly PastedLine[]): boolean {
  const indentOf = ({ text }: PastedLine): number => text.length - text.trimStart().length;
  let end = rows[rows.length - 1].number;
  if (lines[end] && lines[end - 1].columns >= NARROWEST_COLUMNS) end++;
  const isOutput = ({ text, droppedAs }: PastedLine): boolean =>
    !droppedAs && text !== "^C" && !isOmissionMark(text) && commandIn(text) === undefined;
  const block = lines.slice(rows[0].number - 1, end).filter((line) => !isBlank(line) && isOutput(line));
  const indent = block.reduce((least, line) => Math.min(least, indentOf(line)), Infinity);
  if (indent === 0 || block.length === 0) return false;
  for (const line of lines) line.text = line.text.slice(Math.min(indent, indentOf(line)));
  return true;
}

/** Strips fences, quoting, numbers and prefixes, in whatever order they were added. */
export function stripMargins(paste: Paste, rules: RowRules): void {
  const names = Object.keys(MARGINS) as (keyof typeof MARGINS)[];
  for (let layer = 0; layer < MAX_LAYERS; layer++) {
    stripFences(paste);
    const rows = paste.kept.filter(({ text }) => rules.isRow(lineHead(text)));
    // A command may name what the rows have, and lack their margin.
    const output = rows.filter(({ text }) => rules.countsPrompts || commandIn(text) === undefined);
    if (rows.length === 0) return;
    const found =
      names.some((name) => stripMargin(paste, output, rules, name)) ||
      stripLineNumbers(paste, output, rules) ||
      dedent(paste, rows);
    if (!found) return;
  }
}
