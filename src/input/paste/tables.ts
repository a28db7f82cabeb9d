import { type Subject, stripMargins } from "./margins.js";
import { commandIn } from "./marks.js";
import { glance, isBlank, type Paste, type PastedLine } from "./paste.js";
import { CUT_START, dropAsides, dropMarks, dropProse, GREETING, MAIL_LINE } from "./prose.js";
import { cellsOf, IOLOG_HEADER, isComment, isHeader, isSurelyRow, isTableRow } from "./table-rows.js";
import { unwrapTable } from "./table-wraps.js";

/** What the caller knows of the formats. */
export interface Tables {
  /** Whether some format takes these lines. */
  isKnown(texts: readonly string[]): boolean;
  /** Whether the user has described the columns, and so has counted them in the file as it is. */
  isDescribed: boolean;
}

const SAMPLE_ROWS = 200;
const WORDS = /[a-z]{2},? [a-z]+ [a-z]{2}|[a-z]{2}[?:]\s*$/i;
const IOLOG_ROW = /^\s*(\d+ +)?\S.* (?:(?:read|write|trim|sync|datasync|wait) +\d+ +\d+|add|open|close)\s*$/;

const isWords = (text: string): boolean => [WORDS, GREETING, MAIL_LINE].some((words) => words.test(glance(text)));

const textsOf = (lines: readonly PastedLine[]): string[] => lines.map(({ text }) => text);

/** The name of the format, if these are the rows of a fio log that lacks its header. */
export function iologOf(texts: readonly string[]): string | undefined {
  const rows = texts.map((text) => IOLOG_ROW.exec(glance(text)));
  if (!texts.some((text) => /\S +(?:read|write) +\d/.test(glance(text))) || rows.includes(null)) return undefined;
  return rows.every((row) => row?.[1]) ? "fio-iolog-v3" : "fio-iolog-v2";
}

/** A table's first column may look like any margin. It is none if the header has it too, or no format has such a column. */
function subjectOf(paste: Paste, { isKnown, isDescribed }: Tables): Subject {
  const isRow = (text: string): boolean =>
    !/^[^a-z,;]*#/i.test(text) && isSurelyRow(text.replace(/^[\s>|+]*(?:\d+(?:\t|: ?| +\|? ?)(?=\D))?/, ""));
  return {
    isRow,
    accepts(rows, bare, margin): boolean {
      const first = paste.kept.find(({ text }) => isRow(glance(text)) && commandIn(text) === undefined);
      if (first !== rows[0] && first && isHeader(first.text)) return false;
      const hasCommas = bare.every((text) => /[,;]/.test(glance(text)));
      if (margin === "quoting") return first === rows[0];
      if (!hasCommas && bare.every((text) => /\w.*\|/.test(glance(text))) && !/^[\s\d]*\|/.test(bare[0])) return false;
      if (isDescribed && !hasCommas && margin !== "a margin of +") return false;
      // A header that is still behind another margin has a number in it.
      const isHeaded = isHeader(bare[0].replace(/^[\s>|+]*\d+[\s:|]+/, ""));
      if (isHeaded || margin === "a margin of |" || margin === "a margin of +") return true;
      const peeled = bare.map((text) => text.replace(/^[\s>|+]*(?:\d+:)?/, ""));
      if (isDescribed) return margin === "line numbers" && /^ *\d+\t/.test(rows[0].text);
      return (
        (isKnown(peeled) && (hasCommas || !isKnown(textsOf(rows)))) ||
        (iologOf(peeled) !== undefined && !/^\d+ /.test(rows[0].text))
      );
    },
  };
}

/** The lines that do not go on with a quoted cell, which may hold anything. */
function outsideCells({ lines }: Paste): PastedLine[] {
  let isOpen = false;
  return lines.filter(({ text }) => {
    const wasOpen = isOpen;
    const isOdd = text.includes('"') && text.split('"').length % 2 === 0;
    if (isOdd && (isOpen || (!isComment(text) && /(?:^|[,;\t|]) ?"/.test(text)))) isOpen = !isOpen;
    return !wasOpen;
  });
}

/** With no header, a first row that has fewer cells than all the others is the end of one. */
function dropCutStart(paste: Paste, { isKnown }: Tables): void {
  const { kept } = paste;
  const at = kept.findIndex(({ text }) => !isComment(text) && !isWords(text) && /\d/.test(glance(text)));
  const [first, ...rest] = kept.slice(at, at + 20).filter(({ text }, index) => index === 0 || isTableRow(text));
  if (at < 0 || rest.length === 0 || rest[0].number !== first.number + 1) return;
  if (kept.slice(0, at + 2).some(({ text }) => isHeader(text))) return;
  const texts = textsOf(rest);
  const isShort = iologOf(texts)
    ? iologOf([first.text, ...texts]) !== iologOf(texts)
    : isKnown(texts) && texts.every((text) => cellsOf(text).length > cellsOf(first.text).length);
  if (!isShort) return;
  paste.drop(first, "cut-off lines");
  paste.lacks(CUT_START, first);
}

/** Returns the rows, from the header on. */
function dropText(paste: Paste, free: ReadonlySet<PastedLine>): PastedLine[] {
  const signature = paste.lines.findLast(({ text, dressing }) => dressing === "prose" && text.trim() === "--");
  const rows = paste.kept.filter((line) => {
    const isRow = signature && line.number > signature.number ? isSurelyRow : isTableRow;
    return !free.has(line) || (!isComment(line.text) && isRow(line.text));
  });
  if (rows.length === 0) return rows;
  const [first, last] = [rows[0], rows[rows.length - 1]];
  // Right below the rows, anything but words may be a damaged row.
  const mayMatter = (line: PastedLine): boolean =>
    line.number === last.number + 1 && line.quoteDepth === last.quoteDepth && !isWords(line.text);
  const own = new Set(rows);
  dropAsides(
    paste,
    (line) => own.has(line),
    (text) => !isComment(text) && isWords(text),
  );
  dropProse(paste, (line) => own.has(line), mayMatter);
  // A title above a header is nothing new to the readers of CSV.
  const takesTitles = isHeader(first.text) && !IOLOG_HEADER.test(first.text);
  paste.isCertain ||= paste.lines.some(
    ({ dressing, text, number }) => dressing === "prose" && isWords(text) && (number > last.number || !takesTitles),
  );
  return rows;
}

/** Undresses a CSV or a log. `isRespelled` says that it had characters from a web page, or such as a cell may hold. */
export function undressTable(paste: Paste, tables: Tables, isRespelled: boolean): void {
  const asGiven = new Map(paste.lines.map((line) => [line, line.text]));
  stripMargins(paste, subjectOf(paste, tables));
  const free = outsideCells(paste);
  const written = free.filter((line) => !line.dressing && !isBlank(line));
  dropMarks(paste, written, isSurelyRow);
  unwrapTable(paste, free);
  dropCutStart(paste, tables);
  const rows = dropText(paste, new Set(free)).slice(0, SAMPLE_ROWS);
  paste.isCertain &&= rows.length > 0;
  if (rows.length === 0 || paste.isRewritten) return;
  const texts = textsOf(rows);
  const given = rows.map((row) => asGiven.get(row) ?? "");
  const isRecording = paste.kept.some(({ text }) => text.startsWith("# bioreplay"));
  const isIndented = given[0] !== texts[0] && /^\s/.test(given[0]);
  if (isIndented && (isRespelled || isRecording || (tables.isKnown(texts) && !tables.isKnown(given))))
    paste.rewrote("indentation");
  const hasCells = isHeader(texts[0]) ? !IOLOG_HEADER.test(texts[0]) : /[^\s,;|][,;|]\S/.test(glance(texts[0]));
  if (isRespelled && (!hasCells || isRecording)) paste.rewrote();
}
