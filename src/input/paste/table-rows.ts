import { FORMATS } from "../detect.js";
import { lineHead } from "./paste.js";
import { MAIL_LINE } from "./prose.js";

const NUMBER = /^"?(?:-?\d[\d.]*(?:[kmgt]i?b?)?|0x[\da-f]+|\S+\+\d\w*)"?$/i;
const OP = /(?:^|[\s,;|"])(?:r|w|read|write|append|flush|discard|fork|touch|(?:un)?register)(?:$|[\s,;|"])/i;
const LONE_OP = /^\s*(?:flush|fork|unregister)\s*$/i;
const COLUMN = /^"?(?:op|offset|length|iov|size|lbn|time(?:stamp)?|iotype)"?$/i;
/** People put a space after a comma. */
const DELIMITER = /[^\s,;|][,;|][^\s]|[,;]{2}|\S\t+\S.*\t/;

export const cellsOf = (text: string): string[] =>
  lineHead(text)
    .split(/[\s,;|]+/)
    .filter(Boolean);

const numbersIn = (cells: readonly string[]): number => cells.filter((cell) => NUMBER.test(cell)).length;

export const hasOp = (text: string): boolean => OP.test(lineHead(text));

const TABLE_SHAPES = FORMATS.flatMap(({ tableShape }) => tableShape ?? []);

/** Whether a line is the header of a format that has a table shape. */
export const isShapedHeader = (text: string): boolean => TABLE_SHAPES.some(({ header }) => header.test(lineHead(text)));

export const isShapedRow = (text: string): boolean => TABLE_SHAPES.some(({ row }) => row.test(lineHead(text)));

/** A telephone number may pass `isTableRow`, but not this test. */
export function isSurelyRow(text: string): boolean {
  if (!isTableRow(text)) return false;
  return (
    DELIMITER.test(lineHead(text)) ||
    hasOp(text) ||
    numbersIn(cellsOf(text)) >= 4 ||
    isHeader(text) ||
    isShapedRow(text)
  );
}

/** Whether a line names columns, or is a format's own header. */
export function isHeader(text: string): boolean {
  const cells = cellsOf(text);
  if (isShapedHeader(text)) return true;
  const names = cells.filter((cell) => COLUMN.test(cell)).length;
  return DELIMITER.test(lineHead(text))
    ? numbersIn(cells) === 0 && cells.length > 2
    : names >= 2 && names * 3 > cells.length;
}

/** Whether a line could be a row or the header of some table, though perhaps a damaged one. */
export function isTableRow(line: string): boolean {
  const text = lineHead(line);
  if (MAIL_LINE.test(text)) return false;
  const cells = cellsOf(text);
  const numbers = numbersIn(cells);
  if (numbers >= 2 && numbers * 3 >= cells.length && !/\b[a-z]+ [a-z]{2,}\b/i.test(text)) return true;
  const isDelimited =
    DELIMITER.test(text) && (hasOp(text) || text.split(/[,;|\t]/).length * 2 > text.trim().split(" ").length);
  const isSpacedRow = hasOp(text) && (/\d\s*[,;|]|[,;|]\s*\d+\s*$/.test(text) || numbers * 2 >= cells.length - 1);
  return isDelimited || (isSpacedRow && numbers > 0) || LONE_OP.test(text) || isShapedRow(text) || isHeader(text);
}
