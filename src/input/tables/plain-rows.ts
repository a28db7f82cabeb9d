import type { Api } from "../../workload/apis.js";
import type { Call, Op } from "../../workload/call.js";
import type { Intake } from "../intake.js";
import { scanIovecs } from "../trace-csv/cells.js";
import { decimalIn, type Fields } from "./fields.js";
import { EXACT_DIGITS, NumberScanner } from "./numbers.js";
import { SeenWords } from "./seen-words.js";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
/** Up to here are the blanks, the quote and the mark of a comment. */
const LAST_SPECIAL_BYTE = 0x23;
/** Cells are read several bytes at a time, so the last lines of a chunk are left to the format. */
const MARGIN_BYTES = 16;
/** In a file with few plain rows, the scanner tries one in this many. */
const MAX_BACKOFF_LINES = 256;
const NOT_PLAIN = -1;

/** What a column holds. In a plain row a `blank` one is empty, and an `ignored` one is any plain text. */
export const Role = { offset: 0, length: 1, op: 2, device: 3, time: 4, batch: 5, api: 6, iov: 7, ignored: 8, blank: 9 };

export interface PlainLayout {
  delimiter: number;
  /** The name of a device may take several columns. */
  roles: readonly number[];
  units: { offsetBytes: number; lengthBytes: number; timeSeconds: number; epochSeconds: number };
  /** Whether the cells other than op and offset may be empty. */
  takesEmptyCells?: boolean;
}

/**
 * Reads the rows that programs write, in one pass and with no strings: a read or write with every cell in place, and no
 * padding or quotes. It knows no format and gives no error. It stops at any other line, and at a word that the format
 * has not read yet.
 */
export class PlainRows {
  private readonly roles: Uint8Array;
  private readonly delimiter: number;
  private readonly units: PlainLayout["units"];
  private readonly takesEmptyCells: boolean;
  private readonly deviceCells: number;
  private readonly ops: SeenWords<Op>;
  private readonly apis: SeenWords<Api>;
  private readonly numbers = new NumberScanner();
  private bytes: Buffer = Buffer.alloc(0);
  private view: DataView = new DataView(new ArrayBuffer(0));
  /** Where the last line that may be scanned ends. */
  private end = 0;
  private backoffLines = 0;
  private nextBackoffLines = 0;

  /** `take` does with a row what the format does once it has read the cells. */
  constructor(
    private readonly layout: PlainLayout,
    private readonly intake: Intake,
    private readonly take: (call: Call) => void,
  ) {
    const { roles, delimiter } = layout;
    this.roles = Uint8Array.from(roles.filter((role, at) => role !== Role.device || at === roles.indexOf(role)));
    this.deviceCells = roles.length - this.roles.length + 1;
    this.delimiter = delimiter;
    this.units = layout.units;
    this.takesEmptyCells = layout.takesEmptyCells ?? false;
    this.ops = new SeenWords(delimiter);
    this.apis = new SeenWords(delimiter);
  }

  /** Remembers the words of a row that the format's own parser has read. */
  learn(fields: Fields, call: Call): void {
    const { roles } = this.layout;
    if (this.backoffLines > 0 || fields.count !== roles.length || (call.op !== "read" && call.op !== "write")) return;
    this.ops.learn(fields, roles.indexOf(Role.op), call.op);
    if (call.api !== null) this.apis.learn(fields, roles.indexOf(Role.api), call.api);
  }

  /** Takes the plain rows from `from` on, and returns where the first other line starts. */
  scan(bytes: Buffer, view: DataView, from: number): number {
    if (this.backoffLines > 0) this.backoffLines--;
    if (this.backoffLines > 0 || this.ops.isEmpty || bytes.length <= MARGIN_BYTES) return from;
    if (view !== this.view) {
      this.bytes = bytes;
      this.view = view;
      this.end = bytes.lastIndexOf(LINE_FEED, -MARGIN_BYTES);
    }
    const start = this.takeRows(from);
    if (start > from) this.nextBackoffLines = 0;
    else if (from < this.end) {
      this.backoffLines = this.nextBackoffLines;
      this.nextBackoffLines = Math.min(2 * this.nextBackoffLines + 1, MAX_BACKOFF_LINES);
    }
    return start;
  }

  private takeRows(from: number): number {
    const { intake, end } = this;
    let start = from;
    while (start < end && !intake.done) {
      const call = intake.row();
      const next = this.readRow(call, start);
      if (next === NOT_PLAIN) break;
      call.line = ++intake.line;
      start = next;
      try {
        this.take(call);
      } catch (error) {
        intake.reject(error);
      }
    }
    return start;
  }

  /** Returns where the next line starts. */
  private readRow(call: Call, start: number): number {
    const { bytes, view, roles, numbers, units, delimiter } = this;
    let lengthBytes = NOT_PLAIN;
    let at = start - 1;
    for (let column = 0; column < roles.length; column++) {
      if (column > 0 && bytes[at] !== delimiter) return NOT_PLAIN;
      const cellStart = ++at;
      const role = roles[column];
      if (role <= Role.length) {
        at = numbers.scan(view, at);
        if (at - cellStart > EXACT_DIGITS || (at === cellStart && role === Role.offset)) return NOT_PLAIN;
        if (role === Role.offset) call.offsetBytes = numbers.value * units.offsetBytes;
        else if (at > cellStart) lengthBytes = numbers.value * units.lengthBytes;
      } else if (role === Role.op) {
        const word = this.ops.find(view, at);
        if (word === undefined) return NOT_PLAIN;
        call.op = word.meaning;
        at += word.length;
      } else {
        at = role === Role.device ? this.readDevice(call, at) : this.readOther(call, role, at);
        if (at === NOT_PLAIN) return NOT_PLAIN;
      }
    }
    if (call.iovCount === 0) call.lengthBytes = lengthBytes;
    if (call.lengthBytes < 0 || (lengthBytes >= 0 && lengthBytes !== call.lengthBytes)) return NOT_PLAIN;
    if (bytes[at] === CARRIAGE_RETURN) at++;
    return bytes[at] === LINE_FEED ? at + 1 : NOT_PLAIN;
  }

  // These return where the cell ends.

  private readDevice(call: Call, start: number): number {
    const { devices } = this.intake;
    const { latest } = devices;
    let end = start + latest.spelling.length;
    const isLatest =
      latest.isPlain && end <= this.end && this.endsCell(end) && latest.spelling.isAt(this.view, start, end);
    if (isLatest) {
      call.device = latest.device;
      return end;
    }
    end = start - 1;
    for (let cell = 0; cell < this.deviceCells; cell++) {
      if (cell > 0 && this.bytes[end] !== this.delimiter) return NOT_PLAIN;
      const cellStart = end + 1;
      end = this.endOfText(cellStart);
      if (end === cellStart) return this.takesEmptyCells ? end : NOT_PLAIN;
    }
    const known = devices.spelled(this.bytes, this.view, start, end);
    if (known === undefined) return NOT_PLAIN;
    known.isPlain = true;
    call.device = known.device;
    return end;
  }

  private readOther(call: Call, role: number, start: number): number {
    const { bytes, view, numbers, units } = this;
    if (this.endsCell(start)) return this.takesEmptyCells ? start : NOT_PLAIN;
    if (role === Role.blank) return NOT_PLAIN;
    if (role === Role.ignored) return this.endOfText(start);
    if (role === Role.iov) return scanIovecs(call, bytes, start, this.end);
    if (role === Role.api) {
      const word = this.apis.find(view, start);
      if (word === undefined) return NOT_PLAIN;
      call.api = word.meaning;
      return start + word.length;
    }
    let end = numbers.scan(view, start);
    let { value } = numbers;
    const isInteger = end > start && end - start <= EXACT_DIGITS && this.endsCell(end);
    if (role === Role.batch) {
      call.batchValue = value;
      return isInteger ? end : NOT_PLAIN;
    }
    if (!isInteger) {
      end = this.endOfText(end);
      value = decimalIn(bytes, start, end);
    }
    call.timeSeconds = value * units.timeSeconds - units.epochSeconds;
    return Number.isNaN(value) ? NOT_PLAIN : end;
  }

  private endsCell(at: number): boolean {
    const byte = this.bytes[at];
    return byte === this.delimiter || byte === LINE_FEED || byte === CARRIAGE_RETURN;
  }

  private endOfText(start: number): number {
    const { bytes, delimiter } = this;
    let at = start;
    while (bytes[at] > LAST_SPECIAL_BYTE && bytes[at] !== delimiter) at++;
    return at;
  }
}
