import { NARROWEST_COLUMNS } from "./margins.js";
import { isBlank, isComment, lineHead, type Paste, type PastedLine } from "./paste.js";
import { cellsOf, hasOp, isShapedHeader, isShapedRow, isTableRow } from "./table-rows.js";
import { join, USUAL_COLUMNS } from "./wraps.js";

const MAX_CELLS = 100;

/** An item of the lists that a trace CSV separates with spaces: iovecs, extents, frames and a disk's keys. */
const LIST_ITEM = String.raw`(?:(?:0x[\da-f]+|\?)\+\d\w*|[wunh]\d+(?:@\d+)?|[\w.]+=[^\s,]+)`;
const OP_COLUMN = /(?:^|[,;\s])op[,;\s]/i;
const ENDS_IN_LIST_ITEM = new RegExp(`[ ,;]${LIST_ITEM} ?$`);
const STARTS_WITH_LIST_ITEM = new RegExp(`^${LIST_ITEM}(?:[ ,;]|$)`);

const DELIMITER = /[,;|\t]/;

function hasCellsOf(model: string, text: string): boolean {
  const count = (row: string): number =>
    (DELIMITER.test(model) ? row.split(DELIMITER, MAX_CELLS) : cellsOf(row)).length;
  return count(text) === count(model) && isTableRow(text);
}

/** Joins rows that were wrapped. `lines` leaves out those inside a quoted cell. */
export function unwrapTable(paste: Paste, lines: readonly PastedLine[]): void {
  const own = lines.filter(({ text, droppedAs }) => !droppedAs && (isComment(text) || isTableRow(text)));
  const columns = own.reduce((most, line) => Math.max(most, line.columns), 0);
  if (columns < NARROWEST_COLUMNS) return;
  const hasOps = own.some(({ text }) => !isComment(text) && hasOp(text));
  const firstRow = own.find(({ text }) => !isComment(text));
  const isContinuation = (line: PastedLine, next: PastedLine | undefined): next is PastedLine => {
    if (next?.number !== line.number + 1 || next.droppedAs || isBlank(next) || isComment(next.text)) return false;
    if (firstRow && hasCellsOf(firstRow.text, next.text)) return false;
    if (!hasOps) return cellsOf(next.text).length * 2 < cellsOf(line.text).length && !isComment(line.text);
    if (OP_COLUMN.test(lineHead(next.text)) || isShapedHeader(next.text) || isShapedRow(next.text)) return false;
    return !(isTableRow(next.text) && hasOp(next.text));
  };
  const full = lines.flatMap((line, at) =>
    line.columns === columns && !line.droppedAs ? [isContinuation(line, lines[at + 1])] : [],
  );
  const broken = full.filter(Boolean).length;
  // Rows of one length are common, but not with a fragment below most of them.
  const isTerminal = broken * 2 > full.length && (broken > 1 || USUAL_COLUMNS.includes(columns));
  for (let at = 0; at < lines.length; at++) {
    if (lines[at].droppedAs || !(isComment(lines[at].text) || isTableRow(lines[at].text))) continue;
    const pieces = [lines[at]];
    let { text } = lines[at];
    for (; isContinuation(lines[at], lines[at + 1]); at++) {
      const [line, next] = [lines[at], lines[at + 1]];
      const isAtSpace =
        ENDS_IN_LIST_ITEM.test(` ${line.text.slice(-80)}`) && STARTS_WITH_LIST_ITEM.test(lineHead(next.text));
      const isAtEdge = isTerminal && line.columns === columns;
      if (!isAtEdge && !(isAtSpace && line.columns + next.text.length >= NARROWEST_COLUMNS)) break;
      text += (isAtEdge && !(isAtSpace && /^(?:0x|\?)/.test(next.text)) ? "" : " ") + next.text;
      pieces.push(next);
    }
    if (pieces.length > 1) join(paste, pieces, text);
  }
}
