import { type CompletionRow, cellsOf, completionRows } from "../captures/completion-rows.js";
import { emptyCaptureRemedy } from "../captures/empty-capture.js";
import { RWBS } from "../captures/numbers.js";
import type { ToolText } from "../captures/other-text.js";
import type { LineShape, TextFormat } from "../format.js";

const HEADER = /\bCOMM\s+PID\s+TYPE\s+DEV\s+BLOCK\s+BYTES\b/;
/** `PID TYPE DEV BLOCK BYTES LATms`, after `[STARTs] [ENDs] COMM`. */
const LAST_CELLS = [/^\d+$/, RWBS, /^\d+,\d+$/, /^(\d+|-1)$/, /^\d+$/, /^-?\d+\.\d+$/];
const MAX_CELLS = 12;
const TIME = /^\d{1,12}\.\d+$/;

const TOOL: ToolText = {
  row: "a row of iosnoop",
  remedy:
    "A row ends with PID TYPE DEV BLOCK BYTES LATms. Where the kernel prints a priority, iosnoop garbles them: use biosnoop or blktrace.",
  header: HEADER,
  ownText: /^(\^C|Tracing block|Ending tracing)/,
  remnant: /\s[A-Z]+\s+\d+,\d+(\s|$)|\d\s+\d+\.\d\d$|^\S+\s+\d+\s+[RWDFN][A-Z]{0,5}(\s|$)/,
};

function rowOf(cells: string[]): CompletionRow | null {
  const last = cells.slice(-LAST_CELLS.length);
  if (cells.length > MAX_CELLS || !LAST_CELLS.every((shape, at) => shape.test(last[at] ?? ""))) return null;
  const [pid, rwbs, disk, sector, bytes] = last;
  const time = cells.slice(0, 2).findLast((cell) => TIME.test(cell));
  return { timeSeconds: Number(time), pid, disk, rwbs, sector, bytes, missedStart: false };
}

const [PID, TYPE, DEV] = LAST_CELLS.map(({ source }) => source.slice(1, -1));
const PID_TO_DEV = String.raw`\s${PID}\s+${TYPE}\s+${DEV}(?:\s|$)`;
const START = new RegExp(String.raw`^\s*(?:\d+\.\d{6}\s|\S.*${PID_TO_DEV}|(?:\S+\s+){0,2}COMM\s+PID\s)`);

const lineShape: LineShape = {
  signature: new RegExp(`${PID_TO_DEV}|COMM +PID +TYPE`),
  isStart: (head) => START.test(head),
  mayEnd: (tail) => /^[\d .-]*\d$|\d\s+-?\d+\.\d\d$|ms$/.test(tail),
  isWhole: (text) => (HEADER.test(text) ? / LATms$/.test(text) : /\.\d\d$/.test(text) && rowOf(cellsOf(text)) !== null),
};

export const iosnoop: TextFormat = {
  name: "iosnoop",
  summary: "perf-tools' iosnoop: completed requests",
  emptyRemedy: emptyCaptureRemedy(),
  lineShape,
  detect: (sample) => sample.some(HEADER) || sample.rows.some((row) => rowOf(cellsOf(row)) !== null),
  open: (_sample, intake) => completionRows(intake, TOOL, rowOf),
};
