import { NARROWEST_COLUMNS } from "./margins.js";
import { glance, isBlank, type Paste, type PastedLine } from "./paste.js";
import { cellsOf, hasOp, isComment, isTableRow } from "./table-rows.js";
import { join, USUAL_COLUMNS } from "./wraps.js";

const MAX_CELLS = 100;

/** The pieces that a trace CSV has spaces between: of an iov, of extents, of frames and of a disk's keys. */
const PIECE = String.raw`(?:(?:0x[\da-f]+|\?)\+\d\w*|[wunh]\d+(?:@\d+)?|[\w.]+=[^\s,]+)`;
const STARTS_WITHOUT_OP = /(?:^|[,;\s])op[,;\s]|^fio version|\s(?:add|open|close|trim|sync|datasync|wait)\b/i;
const ENDS_IN_PIECE = new RegExp(`[ ,;]${PIECE} ?$`);
const STARTS_WITH_PIECE = new RegExp(`^${PIECE}(?:[ ,;]|$)`);

const DELIMITER = /[,;|\t]/;

function hasCellsOf(model: string, text: string): boolean {
  const count = (row: string): number =>
    (DELIMITER.test(model) ? row.split(DELIMITER, MAX_CELLS) : cellsOf(row)).length;
  return count(text) === count(model) && isTableRow(text);
}

/** Puts together rows that were wrapped. `lines` has none that lies within a quoted cell. */
export function unwrapTable(paste: Paste, lines: readonly PastedLine[]): void {
  const own = lines.filter(({ text, dressing }) => !dressing && (isComment(text) || isTableRow(text)));
  const columns = own.reduce((most, line) => Math.max(most, line.columns), 0);
  if (columns < NARROWEST_COLUMNS) return;
  const hasOps = own.some(({ text }) => !isComment(text) && hasOp(text));
  const firstRow = own.find(({ text }) => !isComment(text));
  const isRest = (line: PastedLine, next: PastedLine | undefined): next is PastedLine => {
    if (next?.number !== line.number + 1 || next.dressing || isBlank(next) || isComment(next.text)) return false;
    if (firstRow && hasCellsOf(firstRow.text, next.text)) return false;
    if (!hasOps) return cellsOf(next.text).length * 2 < cellsOf(line.text).length && !isComment(line.text);
    return !(isTableRow(next.text) && hasOp(next.text)) && !STARTS_WITHOUT_OP.test(glance(next.text));
  };
  const full = lines.flatMap((line, at) =>
    line.columns === columns && !line.dressing ? [isRest(line, lines[at + 1])] : [],
  );
  const broken = full.filter(Boolean).length;
  // Rows of one length are common, but not with a scrap below most of them.
  const isTerminal = broken * 2 > full.length && (broken > 1 || USUAL_COLUMNS.includes(columns));
  for (let at = 0; at < lines.length; at++) {
    if (lines[at].dressing || !(isComment(lines[at].text) || isTableRow(lines[at].text))) continue;
    const pieces = [lines[at]];
    let { text } = lines[at];
    for (; isRest(lines[at], lines[at + 1]); at++) {
      const [line, next] = [lines[at], lines[at + 1]];
      const isAtSpace = ENDS_IN_PIECE.test(` ${line.text.slice(-80)}`) && STARTS_WITH_PIECE.test(glance(next.text));
      const isAtEdge = isTerminal && line.columns === columns;
      if (!isAtEdge && !(isAtSpace && line.columns + next.text.length >= NARROWEST_COLUMNS)) break;
      text += (isAtEdge && !(isAtSpace && /^(?:0x|\?)/.test(next.text)) ? "" : " ") + next.text;
      pieces.push(next);
    }
    if (pieces.length > 1) join(paste, pieces, text);
  }
}
