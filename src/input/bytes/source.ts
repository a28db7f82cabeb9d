import { InputError, messageOf } from "../../base/errors.js";
import { codeOf, fileChunks } from "../../base/files.js";

/** A path, `-` for standard input, or bytes that are already in memory. */
export type Input = string | { name: string; data: string | Uint8Array };

/** A chunk is valid only until the next is requested. */
export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** An input as plain bytes: unpacked and, if it is text, in UTF-8 with line feeds. */
export interface Source {
  name: string;
  /** The first bytes, to detect the format by. They come again in `chunks`. */
  head: Buffer;
  chunks: AsyncGenerator<Buffer>;
  /** Whether positions in `chunks` differ from those in the file. */
  recoded: boolean;
}

/** A pipe can be opened only once, so a caller that has looked at its head passes the source on. */
export type InputOrSource = Input | Source;

export const CHUNK_BYTES = 262144;
/** A head is at least this long, unless it is all there is. */
export const HEAD_BYTES = 131072;
const UTF8_BOM = Buffer.from([0xef, 0xbb, 0xbf]);

export function nameOf(input: InputOrSource): string {
  if (typeof input !== "string") return input.name;
  return input === "-" ? "standard input" : input;
}

export interface SourceOptions {
  chunkBytes?: number;
  /** Told the size of each chunk as it is read, before unpacking. */
  onRead?: ((bytes: number) => void) | undefined;
}

export async function openSource(
  input: InputOrSource,
  { chunkBytes = CHUNK_BYTES, onRead }: SourceOptions = {},
): Promise<Source> {
  if (typeof input !== "string" && "chunks" in input)
    return onRead ? { ...input, chunks: countedAsync(input.chunks, onRead) } : input;
  const name = nameOf(input);
  const raw = typeof input === "string" ? fileChunks(input, chunkBytes) : sliced(Buffer.from(input.data), chunkBytes);
  const headBytes = chunkBytes < CHUNK_BYTES ? Math.max(chunkBytes, 4096) : HEAD_BYTES;
  let source = await peek(name, counted(raw, onRead), false, headBytes);
  const recode = async (chunks: Chunks): Promise<void> => {
    source = await peek(name, chunks, true, headBytes);
  };
  if (source.head[0] === 0x1f && source.head[1] === 0x8b) await recode(gunzip(source));
  const encoding = wideEncoding(source.head);
  if (encoding) await recode(transcode(source.chunks, encoding));
  if (source.head.subarray(0, 3).equals(UTF8_BOM)) await recode(dropping(UTF8_BOM.length, source.chunks));
  const { head } = source;
  if (head.includes(0x0d) && !head.includes(0x0a) && !head.includes(0)) await recode(lineFeeds(source.chunks));
  return source;
}

function* sliced(data: Buffer, chunkBytes: number): Generator<Buffer> {
  for (let start = 0; start < data.length; start += chunkBytes) yield data.subarray(start, start + chunkBytes);
}

function* counted(chunks: Iterable<Buffer>, onRead?: (bytes: number) => void): Generator<Buffer> {
  for (const chunk of chunks) {
    onRead?.(chunk.length);
    yield chunk;
  }
}

async function* countedAsync(chunks: Chunks, onRead: (bytes: number) => void): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    onRead(chunk.length);
    yield chunk;
  }
}

async function peek(name: string, input: Chunks, recoded: boolean, headBytes: number): Promise<Source> {
  const seen: Buffer[] = [];
  // One generator reads the head and then replays it, so that closing it always closes the input.
  async function* replay(): AsyncGenerator<Buffer> {
    let seenBytes = 0;
    for await (const chunk of input) {
      if (seenBytes >= headBytes) {
        yield chunk;
        continue;
      }
      seen.push(Buffer.from(chunk));
      seenBytes += chunk.length;
      if (seenBytes < headBytes) continue;
      yield Buffer.alloc(0);
      yield* seen;
    }
    if (seenBytes >= headBytes) return;
    yield Buffer.alloc(0);
    yield* seen;
  }
  const chunks = replay();
  await chunks.next();
  return { name, head: Buffer.concat(seen), chunks, recoded };
}

async function* gunzip({ name, chunks }: Source): AsyncGenerator<Buffer> {
  const [{ createGunzip }, { pipeline }] = await Promise.all([import("node:zlib"), import("node:stream")]);
  async function* copies(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) yield Buffer.from(chunk);
  }
  try {
    yield* pipeline(copies, createGunzip({ chunkSize: 65536 }), () => {});
  } catch (error) {
    if (error instanceof InputError) throw error;
    const problem = codeOf(error) === "Z_BUF_ERROR" ? "is cut off" : `is damaged (${messageOf(error)})`;
    throw new InputError(`the gzip data ${problem}`, "Copy or download the file again.", { file: name });
  }
}

/** UTF-16 by its byte-order mark or, with none, by ASCII that alternates with zeroes. */
function wideEncoding(head: Buffer): string | null {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const alternates = (zeroAt: number): boolean =>
    head.length >= 16 && head.subarray(0, 16).every((byte, index) => (index % 2 === zeroAt ? byte === 0 : byte >= 9));
  if (alternates(1)) return "utf-16le";
  return alternates(0) ? "utf-16be" : null;
}

async function* transcode(chunks: Chunks, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

async function* dropping(firstBytes: number, chunks: Chunks): AsyncGenerator<Buffer> {
  let leftBytes = firstBytes;
  for await (const chunk of chunks) {
    yield chunk.subarray(leftBytes);
    leftBytes = Math.max(0, leftBytes - chunk.length);
  }
}

async function* lineFeeds(chunks: Chunks): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk.map((byte) => (byte === 0x0d ? 0x0a : byte)));
}

/** Reads on until the end, or until there are more than `maxBytes`. The source stays open for the rest. */
export async function gather({ chunks }: Source, maxBytes: number): Promise<{ bytes: Buffer; isWhole: boolean }> {
  const parts: Buffer[] = [];
  for (let totalBytes = 0; totalBytes <= maxBytes; ) {
    const { done, value } = await chunks.next();
    if (done) return { bytes: Buffer.concat(parts), isWhole: true };
    parts.push(Buffer.from(value));
    totalBytes += value.length;
  }
  return { bytes: Buffer.concat(parts), isWhole: false };
}

/** A source of these bytes, and then of all that `rest` still has. */
export function sourceOf(parts: readonly Buffer[], rest: Source, recoded: boolean): Promise<Source> {
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      for (const part of parts) yield* sliced(part, CHUNK_BYTES);
      yield* rest.chunks;
    } finally {
      await rest.chunks.return(undefined);
    }
  }
  return peek(rest.name, chunks(), recoded, HEAD_BYTES);
}

/** The whole of a settings or stats file. */
export async function readText(input: InputOrSource, maxBytes: number): Promise<string> {
  const source = await openSource(input);
  const { bytes, isWhole } = await gather(source, maxBytes);
  if (isWhole) return bytes.toString();
  await source.chunks.return(undefined);
  throw new InputError(`it is over ${maxBytes} bytes`, "Check that it is the right file.", { file: source.name });
}
