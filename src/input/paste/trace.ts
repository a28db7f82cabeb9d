import { InputError, located } from "../../base/errors.js";
import { bytes as humanBytes } from "../../base/human.js";
import { Sample } from "../bytes/sample.js";
import { gather, type Source, sourceOf } from "../bytes/source.js";
import { FORMATS } from "../detect.js";
import type { ReadOptions } from "../options.js";
import { decodeCharacters } from "./characters.js";
import { isComment, Paste } from "./paste.js";
import { formatOfRows, stripTable } from "./tables.js";
import { allMatchers, bestMatcher, stripTracerOutput } from "./tracer-output.js";

const LINE_FEED = 0x0a;
const MAX_PASTE_BYTES = 32 * 2 ** 20;
/** A paste is detected from its first and last lines. */
const [FIRST_LINES, LAST_LINES] = [200, 40];
const SHAPE_LINES = 2000;
const CSV_HEADER = /(?:^|[,;\t|])"?(?:op|offset)"?[,;\t|]/i;

/** A source from which the text around a pasted trace has been stripped. */
export interface TraceSource extends Source {
  pasted?: PasteSummary | null;
}

export interface PasteSummary {
  stripped: string[];
  /** The reason for each line that was dropped. */
  dropped: string[];
  gaps: Map<string, number>;
  /** The format, if the header that would show it is missing. */
  formatName: string | undefined;
}

function isKnown(texts: readonly string[]): boolean {
  const sample = new Sample(Buffer.from(texts.slice(0, FIRST_LINES).join("\n")));
  return FORMATS.some((format) => "open" in format && format.detect(sample));
}

/** null if the bytes are no paste. */
function parsePaste(bytes: Buffer, options: ReadOptions): { paste: Paste; formatName: string | undefined } | null {
  const paste = new Paste(bytes);
  const hadWebCharacters = decodeCharacters(paste);
  const texts = paste.kept.slice(0, SHAPE_LINES).map(({ text }) => text);
  const isDescribed = options.columns !== undefined;
  const matchers = allMatchers();
  // A table's cells may quote a record, and a record's data may hold a table's header.
  const hasHeader = texts.some((text) => CSV_HEADER.test(text.slice(0, 200)) && !bestMatcher([text], matchers));
  const records = isDescribed || hasHeader ? undefined : bestMatcher(texts, matchers);
  if (records) stripTracerOutput(paste, records, hadWebCharacters);
  else stripTable(paste, { isKnown, isDescribed }, hadWebCharacters);
  const rows = paste.kept.slice(0, FIRST_LINES).flatMap(({ text }) => (isComment(text) ? [] : [text]));
  const headerless = records || isDescribed || options.inputFormat ? undefined : formatOfRows(rows);
  const formatName = headerless && !isKnown(rows) ? headerless : undefined;
  return paste.isConfirmed || formatName ? { paste, formatName } : null;
}

/** A quick check of the head of a source. It may give false positives, but no false negatives. */
function mayBePaste(head: Buffer, options: ReadOptions): boolean {
  if (head.includes(0)) return false;
  let firstEnd = 0;
  for (let line = 0; line < FIRST_LINES && firstEnd < head.length; line++)
    firstEnd = head.indexOf(LINE_FEED, firstEnd) + 1 || head.length;
  let lastStart = head.length;
  for (let line = 0; line < LAST_LINES && lastStart > firstEnd; line++)
    lastStart = head.lastIndexOf(LINE_FEED, lastStart - 2) + 1;
  const ends = Buffer.concat([head.subarray(0, firstEnd), head.subarray(Math.max(firstEnd, lastStart))]);
  try {
    return parsePaste(ends, options) !== null;
  } catch (error) {
    // The whole text gives the right line.
    if (error instanceof InputError) return true;
    throw error;
  }
}

function summaryOf({ stripped, lines, gaps }: Paste, formatName: string | undefined): PasteSummary {
  return { stripped: [...stripped], dropped: lines.flatMap(({ droppedAs }) => droppedAs ?? []), gaps, formatName };
}

async function readPaste(source: Source, options: ReadOptions): Promise<TraceSource> {
  const { head } = source;
  const { bytes, isWhole } = await gather(source, MAX_PASTE_BYTES);
  // A long capture may start with a prompt or the like. Only its head is stripped, and the rest is streamed.
  const end = isWhole ? bytes.length : head.lastIndexOf(LINE_FEED) + 1;
  const found = parsePaste(bytes.subarray(0, end), options);
  if (found === null) return { ...(await sourceOf([bytes], source, source.recoded)), pasted: null };
  const { paste, formatName } = found;
  if (!isWhole && paste.isRewritten) {
    throw new InputError(
      `it is a paste of over ${humanBytes(MAX_PASTE_BYTES)}, too long to strip of ${[...paste.stripped].join(" and ")}`,
      "Give the tool's own output, or a part of this.",
      { line: 1 },
    );
  }
  const bare = await sourceOf([paste.toBytes(), bytes.subarray(end)], source, true);
  return { ...bare, pasted: summaryOf(paste, formatName) };
}

/** The trace within a paste, line for line. Any other source passes through untouched. */
export async function stripPaste(source: TraceSource, options: ReadOptions): Promise<TraceSource> {
  if (source.pasted !== undefined) return source;
  if (!mayBePaste(source.head, options)) return { ...source, pasted: null };
  try {
    return await readPaste(source, options);
  } catch (error) {
    await source.chunks.return(undefined);
    throw located(error, { file: source.name });
  }
}
