import { InputError } from "../../base/errors.js";
import { CUT_OUT, commandIn, isOmissionMark, isRootPrompt } from "./marks.js";
import { isBlank, lineHead, type Paste, type PastedLine } from "./paste.js";

export const CUT_START = "the start of a line that the paste begins in";
const BETWEEN_PARTS = "what lay between the parts of the paste";

export const MAIL_LINE =
  /^\s*(?:(?:From|To|Cc|Date|Sent|Subject|Message-I[Dd]|Signed-off-by|Tel|Phone):? |On .*(?:wrote|writes):|@@ |diff -|index \w+\.\.|(?:---|\+\+\+) [ab/]|https?:)|(?:wrote|writes):\s*$/;

export const GREETING = /^\s*(?:hi|hello|hey|dear|thanks|thank you|regards|best|cheers)\b/i;
const SENTENCE = /\b[a-z]{2,} [a-z]+ [a-z]{2,}\b|\b[A-Za-z]+[?:]$/;

/** Whether a line has words outside the quotes and brackets in which a record may have some. */
export const isSentence = (text: string): boolean =>
  MAIL_LINE.test(text) || SENTENCE.test(text.replace(/"[^"]*"|\([^()]*\)|\[[^[\]]*\]/g, ""));

/** Drops prompts, and the marks that stand for lines left out. */
export function dropMarks(paste: Paste, lines: readonly PastedLine[], isRow: (text: string) => boolean): void {
  for (const [at, line] of lines.entries()) {
    if (line.text.startsWith("^C")) {
      line.text = line.text.slice(2);
      paste.stripped.add("^C");
      paste.isConfirmed = true;
    }
    const { text } = line;
    if (commandIn(text) !== undefined) {
      paste.drop(line, "shell prompts");
      paste.isConfirmed = true;
    } else if (isRootPrompt(text)) paste.drop(line, "shell prompts");
    else if (isOmissionMark(text)) {
      // Two dashes also start a signature.
      const isSignature =
        text.trim() === "--" && !lines.slice(at + 1, at + 3).some((next) => isRow(lineHead(next.text)));
      paste.drop(line, isSignature ? "prose" : "marks of a cut");
      if (isSignature) paste.isConfirmed = true;
      else paste.addGap(CUT_OUT, line);
    }
  }
}

/** The sections between prompts and fences. */
function sectionsOf({ lines }: Paste): PastedLine[][] {
  const parts: PastedLine[][] = [[]];
  for (const line of lines) {
    const isComment = line.text.trimStart().startsWith("#") && !line.text.includes("cat ");
    if (line.droppedAs === "code fences" || (line.droppedAs === "shell prompts" && !isComment)) parts.push([]);
    else if (!line.droppedAs && !isBlank(line)) parts[parts.length - 1].push(line);
  }
  return parts;
}

/** Drops each paragraph of words that stands between rows, such as "and later:". Rows may have been left out for it. */
export function dropParagraphsBetweenRows(
  paste: Paste,
  isRow: (line: PastedLine) => boolean,
  isProse: (text: string) => boolean,
): void {
  const { lines } = paste;
  let above: PastedLine | undefined;
  let between: PastedLine[] = [];
  for (const line of paste.kept) {
    if (!isRow(line)) {
      between.push(line);
      continue;
    }
    const isApart =
      above && between.length > 0 && isBlank(lines[line.number - 2]) && isBlank(lines[between[0].number - 2]);
    if (isApart && between.every(({ text, quoteDepth }) => quoteDepth === line.quoteDepth && isProse(lineHead(text)))) {
      for (const prose of between) paste.drop(prose, "prose");
      paste.addGap(BETWEEN_PARTS, line);
    }
    [above, between] = [line, []];
  }
}

/** A reply often quotes the rows that it then shows again. */
function refuseRepeats(rows: readonly PastedLine[]): void {
  if (rows.every(({ quoteDepth }) => quoteDepth === rows[0].quoteDepth)) return;
  const seen = new Map<string, PastedLine>();
  for (const row of rows) {
    const earlier = seen.get(row.text.trim());
    if (earlier && earlier.quoteDepth !== row.quoteDepth) {
      const problem = `this repeats line ${earlier.number} at another depth of quoting, so the mail may hold the trace twice`;
      throw new InputError(problem, "Keep one of them.", { line: row.number });
    }
    seen.set(row.text.trim(), row);
  }
}

/**
 * Drops the text around the rows, and replies between quoted ones. Lines among the rows are left to the reader,
 * since they may be damaged rows, and so are the lines that `mayMatter` picks.
 */
export function dropProse(
  paste: Paste,
  isRow: (line: PastedLine) => boolean,
  mayMatter: (line: PastedLine) => boolean,
): void {
  let allRows: PastedLine[] = [];
  for (const part of sectionsOf(paste)) {
    const rows = part.filter(isRow);
    if (rows.length > 0 && allRows.length > 0) paste.addGap(BETWEEN_PARTS, rows[0]);
    allRows = allRows.concat(rows);
    const depths = new Set(rows.map(({ quoteDepth }) => quoteDepth));
    const [first, last] = [rows[0]?.number ?? 0, rows.at(-1)?.number ?? 0];
    for (const line of part) {
      const isAmongRows = line.number >= first && line.number <= last && depths.has(line.quoteDepth);
      if (!isAmongRows && !line.text.trimStart().startsWith("#") && !mayMatter(line)) paste.drop(line, "prose");
    }
  }
  refuseRepeats(allRows);
}
