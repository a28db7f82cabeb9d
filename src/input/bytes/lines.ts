import { InputError } from "../../base/errors.js";
import { type ByteRange, fileChunks } from "../../base/files.js";
import { bytes as humanBytes } from "../../base/human.js";
import { MAX_LINE_BYTES } from "../../workload/limits.js";
import { CHUNK_BYTES, type Chunks } from "./source.js";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const SHORT_LINE_BYTES = 64;

/** Reads one format, a line at a time. It throws an InputError with no line number for a malformed row. */
export interface LineParser {
  /** The line is `bytes` from `start` up to `end`, without its ending. It may be empty. */
  line(bytes: Buffer, start: number, end: number): void;
  /** Takes, and counts, the lines from `start` on that its fast path can read. Returns where the next begins. */
  plainLines?(bytes: Buffer, view: DataView, start: number): number;
  finish?(): void;
}

/** Where a reader is, and what happens to a malformed row. */
export interface Cursor {
  line: number;
  /** The current line is the last, and has no ending: it may have been cut off. */
  unterminated: boolean;
  /** Nothing more is wanted. */
  readonly done: boolean;
  /** Throws the error with its place, or notes it and returns. */
  reject(error: unknown): void;
}

export async function readLines(chunks: Chunks, parser: LineParser, cursor: Cursor): Promise<void> {
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  const keep = (part: Buffer): void => {
    pendingBytes += part.length;
    pending.push(Buffer.from(part));
    if (pendingBytes <= MAX_LINE_BYTES) return;
    const problem = `the line is longer than ${humanBytes(MAX_LINE_BYTES)}`;
    throw new InputError(problem, "Check that the file is a text trace.", { line: cursor.line + 1 });
  };
  for await (const chunk of chunks) {
    let start = 0;
    if (pendingBytes > 0) {
      start = chunk.indexOf(LINE_FEED) + 1;
      keep(start === 0 ? chunk : chunk.subarray(0, start));
      if (start === 0) continue;
      parseLines(Buffer.concat(pending), 0, parser, cursor);
      pending = [];
      pendingBytes = 0;
    }
    start = parseLines(chunk, start, parser, cursor);
    if (cursor.done) return;
    if (start < chunk.length) keep(chunk.subarray(start));
  }
  cursor.unterminated = true;
  if (pendingBytes > 0) parseLines(Buffer.concat([...pending, Buffer.of(LINE_FEED)]), 0, parser, cursor);
  cursor.unterminated = false;
}

/** Four bytes at a time: on a short line, the call into Buffer's own search costs more than this loop. */
function nextLineFeed(bytes: Buffer, view: DataView, from: number): number {
  let at = from;
  for (const lastAt = Math.min(bytes.length - 4, from + SHORT_LINE_BYTES); at <= lastAt; at += 4) {
    // A line feed becomes a zero byte, and the lowest zero byte is the first to borrow.
    const word = view.getInt32(at, true) ^ 0x0a0a0a0a;
    const borrowed = (word - 0x01010101) & ~word & 0x80808080;
    if (borrowed !== 0) return at + ((31 - Math.clz32(borrowed & -borrowed)) >> 3);
  }
  return bytes.indexOf(LINE_FEED, at);
}

/** Parses every whole line from `from` on, and returns where the rest begins. */
export function parseLines(bytes: Buffer, from: number, parser: LineParser, cursor: Cursor): number {
  let start = from;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  while (!cursor.done) {
    if (parser.plainLines) start = parser.plainLines(bytes, view, start);
    const feed = nextLineFeed(bytes, view, start);
    if (feed < 0 || cursor.done) break;
    let end = feed;
    while (end > start && bytes[end - 1] === CARRIAGE_RETURN) end--;
    cursor.line++;
    try {
      parser.line(bytes, start, end);
    } catch (error) {
      cursor.reject(error);
    }
    start = feed + 1;
  }
  return start;
}

/** The position just after each line feed in part of a file. */
export function* lineStarts(path: string, range: ByteRange): Generator<number> {
  let chunkStartBytes = range.startBytes;
  for (const chunk of fileChunks(path, CHUNK_BYTES, range)) {
    for (let at = chunk.indexOf(LINE_FEED); at >= 0; at = chunk.indexOf(LINE_FEED, at + 1))
      yield chunkStartBytes + at + 1;
    chunkStartBytes += chunk.length;
  }
}

export function countLines(path: string, range: ByteRange): number {
  let lines = 0;
  for (const _ of lineStarts(path, range)) lines++;
  return lines;
}
