import { type Subject, stripMargins } from "./margins.js";
import { commandIn } from "./marks.js";
import { glance, isBlank, type Paste, type PastedLine } from "./paste.js";
import { CUT_START, dropMarks, dropProse, MAIL_LINE } from "./prose.js";
import { cellsOf, IOLOG_HEADER, isComment, isHeader, isSurelyRow, isTableRow } from "./table-rows.js";
import { unwrapTable } from "./table-wraps.js";

/** What the caller knows of the formats. */
export interface Tables {
  /** Whether some format takes these lines. */
  isKnown(texts: readonly string[]): boolean;
  /** Whether the user has described the columns, and so has counted them in the file as it is. */
  isDescribed: boolean;
}

const WORDS =
  /[a-z]{2,},? [a-z]+ [a-z]{2,}|^\s*(?:hi|hello|hey|dear|thanks|thank you|regards|best|cheers)\b|[a-z]{2}[?:]\s*$/i;
const IOLOG_ROW = /^\s*(\d+ +)?\S.* (?:(?:read|write|trim|sync|datasync|wait) +\d+ +\d+|add|open|close)\s*$/;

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
      if (margin !== "file names" && rows.every(({ text }) => text.split("|", 4).length > 3) && !hasCommas)
        return false;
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
  const at = kept.findIndex(({ text }) => !isComment(text) && !WORDS.test(glance(text)) && /\d/.test(glance(text)));
  const [first, ...rest] = kept.slice(at, at + 20).filter(({ text }, index) => index === 0 || isTableRow(text));
  if (at < 0 || rest.length === 0 || rest[0].number !== first.number + 1) return;
  if (kept.slice(0, at + 2).some(({ text }) => isHeader(text))) return;
  const texts = textsOf(rest);
  const isShort = iologOf(texts)
    ? iologOf([first.text, ...texts]) !== iologOf(texts)
    : isKnown(texts) && texts.every((text) => cellsOf(text).length > cellsOf(first.text).length);
  if (!isShort) return;
  paste.drop(first, "cut-off first line");
  paste.lacks(CUT_START, first);
}

/** Undresses a CSV or a log. `isRespelled` says that it has characters from a web page, or in its cells. */
export function undressTable(paste: Paste, tables: Tables, isRespelled: boolean): void {
  const asGiven = textsOf(paste.kept);
  stripMargins(paste, subjectOf(paste, tables));
  const isDedented = !paste.isRewritten && paste.kept.some(({ text }, at) => text !== asGiven[at]);
  const open = outsideCells(paste);
  const free = new Set(open);
  dropMarks(
    paste,
    open.filter((line) => !line.dressing && !isBlank(line)),
    isSurelyRow,
  );
  unwrapTable(paste, open);
  dropCutStart(paste, tables);
  const candidates = paste.kept.filter((line) => !free.has(line) || (!isComment(line.text) && isTableRow(line.text)));
  const signatureAt =
    paste.lines.findLast(({ text, dressing }) => dressing === "prose" && text.trim() === "--")?.number ?? Infinity;
  const rows = new Set(candidates.filter(({ number, text }) => number < signatureAt || isSurelyRow(text)));
  const [first] = rows;
  const last = [...rows].at(-1);
  if (first === undefined || last === undefined) {
    paste.isCertain = false;
    return;
  }
  const texts = textsOf([...rows]);
  const isRecording = paste.kept.some(({ text }) => text.startsWith("# bioreplay"));
  if (isDedented && (isRecording || (tables.isKnown(texts) && !tables.isKnown(asGiven)))) paste.rewrote("indentation");
  if (
    (isRespelled && !isHeader(first.text) && !/[^\s,;|][,;|]\S/.test(glance(last.text))) ||
    (isRespelled && IOLOG_HEADER.test(first.text))
  )
    paste.isCertain = paste.isRewritten = true;
  const isWords = ({ text }: PastedLine): boolean =>
    !isComment(text) && (WORDS.test(glance(text)) || MAIL_LINE.test(glance(text)));
  // Right below the rows, anything but words may be a damaged row.
  const mayMatter = (line: PastedLine): boolean =>
    line.number === last.number + 1 && line.quoteDepth === last.quoteDepth && !isWords(line);
  // A title above a header is nothing new to the readers of CSV.
  const takesTitles = isHeader(first.text) && !IOLOG_HEADER.test(first.text);
  dropProse(paste, (line) => rows.has(line), mayMatter);
  paste.isCertain ||= paste.lines.some(
    (line) => line.dressing === "prose" && isWords(line) && (line.number > last.number || !takesTitles),
  );
}
