import { FORMATS } from "../detect.js";
import { type RowRules, stripMargins } from "./margins.js";
import { commandIn } from "./marks.js";
import { isBlank, isComment, lineHead, type Paste, type PastedLine } from "./paste.js";
import { CUT_START, dropMarks, dropParagraphsBetweenRows, dropProse, GREETING, MAIL_LINE } from "./prose.js";
import { cellsOf, isHeader, isShapedHeader, isSurelyRow, isTableRow } from "./table-rows.js";
import { unwrapTable } from "./table-wraps.js";

/** What the caller knows of the formats. */
export interface TableContext {
  /** Whether some format takes these lines. */
  isKnown(texts: readonly string[]): boolean;
  /** Whether the user has described the columns, and so has counted them in the file as it is. */
  isDescribed: boolean;
}

const SAMPLE_ROWS = 200;
const WORDS = /[a-z]{2},? [a-z]+ [a-z]{2}|[a-z]{2}[?:]\s*$/i;

const isProse = (text: string): boolean => [WORDS, GREETING, MAIL_LINE].some((words) => words.test(lineHead(text)));

const textsOf = (lines: readonly PastedLine[]): string[] => lines.map(({ text }) => text);

/** The name of the format that these rows show, though its header is missing. */
export const formatOfRows = (texts: readonly string[]): string | undefined =>
  FORMATS.find(({ tableShape }) => tableShape?.detectRows(texts.map(lineHead)))?.name;

/** A table's first column may look like any margin. It is no margin if the header has it too, or no format has such a column. */
function rowRulesOf(paste: Paste, { isKnown, isDescribed }: TableContext): RowRules {
  const isRow = (text: string): boolean =>
    !/^[^a-z,;]*#/i.test(text) && isSurelyRow(text.replace(/^[\s>|+]*(?:\d+(?:\t|: ?| +\|? ?)(?=\D))?/, ""));
  return {
    isRow,
    accepts(rows, bare, margin): boolean {
      const first = paste.kept.find(({ text }) => isRow(lineHead(text)) && commandIn(text) === undefined);
      if (first !== rows[0] && first && isHeader(first.text)) return false;
      const hasCommas = bare.every((text) => /[,;]/.test(lineHead(text)));
      if (margin === "quoting") return first === rows[0];
      if (!hasCommas && bare.every((text) => /\w.*\|/.test(lineHead(text))) && !/^[\s\d]*\|/.test(bare[0]))
        return false;
      if (isDescribed && !hasCommas && margin !== "a margin of +") return false;
      // A header that is still behind another margin has a number in it.
      const isHeaded = isHeader(bare[0].replace(/^[\s>|+]*\d+[\s:|]+/, ""));
      if (isHeaded || margin === "a margin of |" || margin === "a margin of +") return true;
      const unquoted = bare.map((text) => text.replace(/^[\s>|+]*(?:\d+:)?/, ""));
      if (isDescribed) return margin === "line numbers" && /^ *\d+\t/.test(rows[0].text);
      return (
        (isKnown(unquoted) && (hasCommas || !isKnown(textsOf(rows)))) ||
        (formatOfRows(unquoted) !== undefined && !/^\d+ +[^\s|]/.test(rows[0].text))
      );
    },
  };
}

/** The lines that do not continue a quoted cell, which may hold anything. */
function outsideCells({ lines }: Paste): PastedLine[] {
  let isOpen = false;
  return lines.filter(({ text }) => {
    const wasOpen = isOpen;
    const isOdd = text.includes('"') && text.split('"').length % 2 === 0;
    if (isOdd && (isOpen || (!isComment(text) && /(?:^|[,;\t|]) ?"/.test(text)))) isOpen = !isOpen;
    return !wasOpen;
  });
}

/** With no header, a first row that has fewer cells than all the others is truncated. */
function dropTruncatedStart(paste: Paste, { isKnown }: TableContext): void {
  const { kept } = paste;
  const at = kept.findIndex(({ text }) => !isComment(text) && !isProse(text) && /\d/.test(lineHead(text)));
  const [first, ...rest] = kept.slice(at, at + 20).filter(({ text }, index) => index === 0 || isTableRow(text));
  if (at < 0 || rest.length === 0 || rest[0].number !== first.number + 1) return;
  if (kept.slice(0, at + 2).some(({ text }) => isHeader(text))) return;
  const texts = textsOf(rest);
  const isShort = formatOfRows(texts)
    ? formatOfRows([first.text, ...texts]) !== formatOfRows(texts)
    : isKnown(texts) && texts.every((text) => cellsOf(text).length > cellsOf(first.text).length);
  if (!isShort) return;
  paste.drop(first, "cut-off lines");
  paste.addGap(CUT_START, first);
}

/** Returns the rows, from the header on. */
function dropText(paste: Paste, outside: ReadonlySet<PastedLine>): PastedLine[] {
  const signature = paste.lines.findLast(({ text, droppedAs }) => droppedAs === "prose" && text.trim() === "--");
  const rows = paste.kept.filter((line) => {
    const isRow = signature && line.number > signature.number ? isSurelyRow : isTableRow;
    return !outside.has(line) || (!isComment(line.text) && isRow(line.text));
  });
  if (rows.length === 0) return rows;
  const [first, last] = [rows[0], rows[rows.length - 1]];
  // Right below the rows, anything but words or a ruled line may be a damaged row.
  const mayMatter = (line: PastedLine): boolean =>
    line.number === last.number + 1 &&
    line.quoteDepth === last.quoteDepth &&
    /\w/.test(line.text) &&
    !isProse(line.text);
  const own = new Set(rows);
  dropParagraphsBetweenRows(
    paste,
    (line) => own.has(line),
    (text) => !isComment(text) && isProse(text),
  );
  dropProse(paste, (line) => own.has(line), mayMatter);
  // The CSV readers skip a title above the header themselves.
  const takesTitles = isHeader(first.text) && !isShapedHeader(first.text);
  paste.isConfirmed ||= paste.lines.some(
    ({ droppedAs, text, number }) => droppedAs === "prose" && isProse(text) && (number > last.number || !takesTitles),
  );
  return rows;
}

/** Strips a paste down to a CSV or a log. Web characters alone are no sign of a paste, since a cell may hold them. */
export function stripTable(paste: Paste, tables: TableContext, hadWebCharacters: boolean): void {
  const asGiven = new Map(paste.lines.map((line) => [line, line.text]));
  stripMargins(paste, rowRulesOf(paste, tables));
  const outside = outsideCells(paste);
  const written = outside.filter((line) => !line.droppedAs && !isBlank(line));
  dropMarks(paste, written, isSurelyRow);
  unwrapTable(paste, outside);
  dropTruncatedStart(paste, tables);
  const rows = dropText(paste, new Set(outside)).slice(0, SAMPLE_ROWS);
  paste.isConfirmed &&= rows.length > 0;
  if (rows.length === 0 || paste.isRewritten) return;
  const texts = textsOf(rows);
  const given = rows.map((row) => asGiven.get(row) ?? "");
  const isRecording = paste.kept.some(({ text }) => text.startsWith("# bioreplay"));
  const isIndented = given[0] !== texts[0] && /^\s/.test(given[0]);
  if (isIndented && (hadWebCharacters || isRecording || (tables.isKnown(texts) && !tables.isKnown(given))))
    paste.noteRewrite("indentation");
  const hasCells = isHeader(texts[0]) ? !isShapedHeader(texts[0]) : /[^\s,;|][,;|]\S/.test(lineHead(texts[0]));
  // A comment may bear on the verdict, and is no cell.
  const isInComment = paste.kept.some(({ text, isDecoded }) => isDecoded && isComment(text));
  if (hadWebCharacters && (!hasCells || isRecording || isInComment)) paste.noteRewrite();
}
