import { isUtf8 } from "node:buffer";
import { unknownChoice } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { doubledFloats, doubledInts } from "../../base/growth.js";
import { parseQuantity } from "../../base/quantity.js";
import { EXACT_DIGITS } from "./numbers.js";

const TAB = 0x09;
const SPACE = 0x20;
export const QUOTE = 0x22;
export const HASH = 0x23;
const POINT = 0x2e;
const ZERO = 0x30;

/** In `values`: the cell is not just digits. */
const NOT_DIGITS = -1;

/** `complex`: the line needs a full CSV parser. `open`: a quoted cell continues past its end. */
export type Split = "done" | "complex" | "open";

export function decode(bytes: Buffer, start: number, end: number): string {
  // Legacy code pages read as Latin-1, which keeps different names different.
  return bytes.toString(isUtf8(bytes.subarray(start, end)) ? "utf8" : "latin1", start, end);
}

/** A small vocabulary, matched in any letter case without making a string. */
export class Words<T> {
  readonly keys: string[];
  readonly meanings: T[];
  private readonly encoded: BytePattern[];

  constructor(
    readonly what: string,
    table: Readonly<Record<string, T>>,
  ) {
    this.keys = Object.keys(table);
    this.meanings = Object.values(table);
    this.encoded = this.keys.map((key) => new BytePattern(Buffer.from(key)));
  }

  find({ bytes, view }: Fields, start: number, end: number): T | undefined {
    const { encoded } = this;
    for (let index = 0; index < encoded.length; index++) {
      if (encoded[index].isAt(view, start, end)) return this.meanings[index];
    }
    return this.meanings[this.keys.indexOf(decode(bytes, start, end).trim().toLowerCase())];
  }
}

/** Some bytes to look for, four at a time. */
export class BytePattern {
  readonly length: number;
  private readonly view: DataView;

  constructor(bytes: Uint8Array) {
    this.length = bytes.length;
    this.view = new DataView(Uint8Array.from(bytes).buffer);
  }

  isAt(view: DataView, start: number, end: number): boolean {
    const { length, view: own } = this;
    if (length !== end - start) return false;
    if (length < 4) {
      for (let at = 0; at < length; at++) if (own.getUint8(at) !== view.getUint8(start + at)) return false;
      return true;
    }
    for (let at = 0; at < length - 4; at += 4)
      if (own.getInt32(at, true) !== view.getInt32(start + at, true)) return false;
    return own.getInt32(length - 4, true) === view.getInt32(end - 4, true);
  }
}

/** The cells of one line, as ranges of its bytes. Splitting and reading plain numbers take one pass and make no strings. */
export class Fields {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = new DataView(new ArrayBuffer(0));
  count = 0;
  starts = new Int32Array(16);
  ends = new Int32Array(16);
  private values = new Float64Array(16);
  /** The number that `readDigits` read last. */
  private digits = 0;

  private begin(bytes: Buffer): void {
    this.count = 0;
    if (bytes === this.bytes) return;
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** Returns where the digits that begin at `start` end. */
  private readDigits(start: number, end: number): number {
    const { bytes } = this;
    let at = start;
    let value = 0;
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >>> 0 > 9) break;
      value = value * 10 + digit;
    }
    this.digits = value;
    return at;
  }

  private push(start: number, end: number, value: number): void {
    const index = this.count++;
    if (index === this.starts.length) this.grow();
    this.starts[index] = start;
    this.ends[index] = end;
    this.values[index] = end > start && end - start <= EXACT_DIGITS ? value : NOT_DIGITS;
  }

  private grow(): void {
    this.starts = doubledInts(this.starts);
    this.ends = doubledInts(this.ends);
    this.values = doubledFloats(this.values);
  }

  /** Splits at runs of spaces and tabs. */
  splitAtBlanks(bytes: Buffer, start: number, end: number): void {
    this.begin(bytes);
    for (let at = start; at < end; at++) {
      const cellStart = at;
      at = this.readDigits(at, end);
      const digitsEnd = at;
      while (at < end && bytes[at] > SPACE) at++;
      if (at > cellStart) this.push(cellStart, at, at === digitsEnd ? this.digits : NOT_DIGITS);
    }
  }

  /** Splits at a delimiter, trims blanks, and strips quotes that hold no others. */
  splitAt(delimiter: number, bytes: Buffer, start: number, end: number): Split {
    this.begin(bytes);
    let outcome: Split = "done";
    for (let at = start; at <= end; at++) {
      while (at < end && (bytes[at] === SPACE || (bytes[at] === TAB && delimiter !== TAB))) at++;
      const cellStart = at;
      at = this.readDigits(at, end);
      if (at === end || bytes[at] === delimiter) {
        this.push(cellStart, at, this.digits);
        continue;
      }
      const isQuoted = at === cellStart && bytes[at] === QUOTE;
      let close = at;
      if (isQuoted) {
        close = closingQuote(bytes, at + 1, end);
        if (close === end) return "open";
        at = close;
      }
      while (at < end && bytes[at] !== delimiter) at++;
      const cellEnd = trimmedEnd(bytes, cellStart, at);
      if (!isQuoted) this.push(cellStart, cellEnd, NOT_DIGITS);
      else if (cellEnd === close + 1 && bytes.indexOf(QUOTE, cellStart + 1) === close)
        this.pushText(cellStart + 1, close);
      else outcome = "complex";
    }
    return outcome;
  }

  /** Takes cells that were split elsewhere. */
  setCells(cells: readonly string[]): void {
    this.begin(Buffer.from(cells.join("")));
    let start = 0;
    for (const cell of cells) {
      const end = start + Buffer.byteLength(cell);
      this.pushText(start, end);
      start = end;
    }
  }

  private pushText(from: number, to: number): void {
    const { bytes } = this;
    const end = trimmedEnd(bytes, from, to);
    let start = from;
    while (start < end && (bytes[start] === SPACE || bytes[start] === TAB)) start++;
    this.push(start, end, this.readDigits(start, end) === end ? this.digits : NOT_DIGITS);
  }

  /** Also true of a column that is absent (-1) or beyond the row's end. */
  isEmpty(index: number): boolean {
    return index < 0 || index >= this.count || this.starts[index] === this.ends[index];
  }

  get allEmpty(): boolean {
    for (let index = 0; index < this.count; index++) if (this.starts[index] < this.ends[index]) return false;
    return true;
  }

  isDigits(index: number): boolean {
    return index < this.count && this.values[index] !== NOT_DIGITS;
  }

  firstByte(index: number): number {
    return this.isEmpty(index) ? 0 : this.bytes[this.starts[index]];
  }

  text(index: number): string {
    return this.isEmpty(index) ? "" : decode(this.bytes, this.starts[index], this.ends[index]).trim();
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, index) => this.text(index));
  }

  integer(index: number, what: string): number {
    return this.isDigits(index) ? this.values[index] : parseQuantity(this.text(index), what);
  }

  /** A number that may have a decimal point or comma. Digits beyond a double's are dropped. */
  decimal(index: number, what: string): number {
    if (this.isDigits(index)) return this.values[index];
    const plain = this.isEmpty(index) ? Number.NaN : decimalIn(this.bytes, this.starts[index], this.ends[index]);
    if (!Number.isNaN(plain)) return plain;
    const text = this.text(index);
    const value =
      text.length < 64 && /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text)
        ? Number(text.replace(",", "."))
        : Number.NaN;
    if (Math.abs(value) < 1e32) return value;
    throw new InputError(`${what} ${quoted(text)} is not a number`, "Write it like 12.5.");
  }

  findWord<T>(index: number, words: Words<T>): T | undefined {
    return this.isEmpty(index) ? undefined : words.find(this, this.starts[index], this.ends[index]);
  }

  word<T>(index: number, words: Words<T>): T {
    const meaning = this.findWord(index, words);
    if (meaning === undefined) throw unknownChoice(words.what, this.text(index), words.keys);
    return meaning;
  }
}

/** Digits with at most one point, or else NaN. */
export function decimalIn(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  let scale = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >= 0 && digit <= 9) {
      value = value * 10 + digit;
      scale *= 10;
    } else if (bytes[at] === POINT && scale === 0 && end - start > 1) scale = 1;
    else return Number.NaN;
  }
  return end > start && end - start < 32 ? value / (scale || 1) : Number.NaN;
}

function trimmedEnd(bytes: Buffer, start: number, end: number): number {
  let at = end;
  while (at > start && (bytes[at - 1] === SPACE || bytes[at - 1] === TAB)) at--;
  return at;
}

/** The first quote from `from` on that is not doubled, or `end`. */
function closingQuote(bytes: Buffer, from: number, end: number): number {
  for (let at = from; at < end; at++) {
    if (bytes[at] !== QUOTE) continue;
    if (at + 1 === end || bytes[at + 1] !== QUOTE) return at;
    at++;
  }
  return end;
}
