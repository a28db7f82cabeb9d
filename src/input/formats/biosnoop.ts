import { SECTOR_BYTES } from "../../base/units.js";
import { type CompletionRow, cellsOf, completionRows } from "../captures/completion-rows.js";
import { emptyCaptureRemedy } from "../captures/empty-capture.js";
import { RWBS } from "../captures/numbers.js";
import type { ToolText } from "../captures/other-text.js";
import type { LineShape, TextFormat } from "../format.js";

const HEADER = /^\s*TIME(\(s\)|STAMP)\s.*\bSECTOR\s+BYTES/;
const TIME = /^(?:(\d\d):(\d\d):)?(\d{1,12}(?:\.\d{1,9})?)$/;
/** `BYTES [P] [QUE] LAT`. bcc prints no blank after BYTES, so a size of seven digits meets the next column. */
const TAIL = /^(\d+) ?[RS?]?( -?\d+\.\d+){1,2}$/;
const JOINED_TAIL = /^(\d{11,})\.\d\d( -?\d+\.\d+)?$/;
const NO_DISK = /^(\?|<unknown>|Unknown)$/;
/** A comm has at most 16 bytes, so more words than these are those of two rows. */
const MAX_COMM_WORDS = 5;

const TOOL: ToolText = {
  row: "a row of biosnoop: it has no readable T, SECTOR and BYTES",
  remedy: "A row is TIME COMM PID DISK T SECTOR BYTES LAT; garbled rows mean that biosnoop does not fit the kernel.",
  header: HEADER,
  ownText: /^(\^C|Tracing\b)/,
  remnant: /^[\d:]+\.\d{3,}(\s|$)|\s[RWDFN][A-Z]{0,5}\s+-?\d+\s+\d|\d\s+\d+\.\d{2,3}$/,
};

/** The size that ran into a wait of a second or more, if only one can be meant. */
function sizeIn(digits: string): string | undefined {
  const sizes = [7, 8]
    .filter((width) => digits.length - width >= 4 && digits[width] !== "0")
    .map((width) => digits.slice(0, width))
    .filter((size) => Number(size) % SECTOR_BYTES === 0);
  return sizes.length === 1 ? sizes[0] : undefined;
}

/** `0.000178 my app 1950 xvda1 W 13092432 4096 0.61`. Read from the right: COMM may hold blanks, and DISK may be empty. */
function rowOf(cells: string[]): CompletionRow | null {
  const time = TIME.exec(cells[0]);
  const typeAt = cells.findLastIndex((cell, at) => RWBS.test(cell) && /^-?\d+$/.test(cells[at + 1] ?? ""));
  if (time === null || typeAt < 2) return null;
  const tail = cells.slice(typeAt + 2).join(" ");
  const bytes = TAIL.exec(tail)?.[1] ?? sizeIn(JOINED_TAIL.exec(tail)?.[1] ?? "");
  const pidAt = /^\d+$/.test(cells[typeAt - 1]) ? typeAt - 1 : typeAt - 2;
  if (bytes === undefined || pidAt < 1 || pidAt > MAX_COMM_WORDS + 1 || !/^-?\d+$/.test(cells[pidAt])) return null;
  const disk = pidAt === typeAt - 1 ? "" : cells[typeAt - 1];
  return {
    timeSeconds: Number(time[1] ?? 0) * 3600 + Number(time[2] ?? 0) * 60 + Number(time[3]),
    pid: cells[pidAt],
    disk: NO_DISK.test(disk) ? "" : disk,
    rwbs: cells[typeAt],
    sector: cells[typeAt + 1],
    bytes,
    missedStart: cells[1] === "?",
  };
}

const PRINTED_TIME = String.raw`[\d:]\.\d{3,9}\s`;
const ROW_START = new RegExp(String.raw`^\s*[\d:]*${PRINTED_TIME}`);
const isRow = (text: string): boolean => ROW_START.test(text) && rowOf(cellsOf(text)) !== null;

const lineShape: LineShape = {
  signature: new RegExp(
    String.raw`${PRINTED_TIME}+\S.{0,30}\s-?\d+\s+(?:\S+\s+)?${RWBS.source.slice(1, -1)}\s+-?\d+(?:\s|$)|COMM +PID +DISK`,
  ),
  // The latencies that end a wrapped row look like times, but no name and pid follow them.
  isStart: (head) =>
    (ROW_START.test(head) && /\s[\d.-]*[^\s\d.-].*\s-?\d/.test(head.trim())) ||
    /^\s*(?:\S+\s+)?COMM\s+PID\s/.test(head),
  mayEnd: (tail) => /^[\d .-]*\d$|(?:[\dRS?] +-?\d+|\d{11})\.\d{2,3}$|ms\)$/.test(tail),
  isWhole: (text) => (HEADER.test(text) ? / LAT\(ms\)$/.test(text) : /\.\d{2,3}$/.test(text) && isRow(text)),
};

export const biosnoop: TextFormat = {
  name: "biosnoop",
  summary: "biosnoop, of bcc or libbpf-tools: completed requests",
  emptyRemedy: emptyCaptureRemedy(),
  lineShape,
  detect: (sample) => sample.some(HEADER) || sample.rows.some(isRow),
  open: (_sample, intake) => completionRows(intake, TOOL, rowOf),
};
