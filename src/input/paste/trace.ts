import { InputError, located } from "../../base/errors.js";
import { bytes as humanBytes } from "../../base/human.js";
import { Sample } from "../bytes/sample.js";
import { gather, type Source, sourceOf } from "../bytes/source.js";
import { FORMATS } from "../detect.js";
import type { ReadOptions } from "../options.js";
import { restoreCharacters } from "./characters.js";
import { undressEvents } from "./events.js";
import { Paste } from "./paste.js";
import { shapeOf } from "./shapes.js";
import { isComment } from "./table-rows.js";
import { iologOf, undressTable } from "./tables.js";

const LINE_FEED = 0x0a;
const MAX_PASTE_BYTES = 32 * 2 ** 20;
/** A paste shows in its first lines or its last. */
const [FIRST_LINES, LAST_LINES] = [200, 40];
const SHAPE_LINES = 2000;

/** A source with what its paste had around it taken off. */
export interface TraceSource extends Source {
  pasted?: PasteAccount | null;
}

export interface PasteAccount {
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
function undress(bytes: Buffer, options: ReadOptions): { paste: Paste; formatName: string | undefined } | null {
  const paste = new Paste(bytes);
  const isRespelled = restoreCharacters(paste);
  const texts = paste.kept.slice(0, SHAPE_LINES).map(({ text }) => text);
  const isDescribed = options.columns !== undefined;
  // A table's cells may quote a call or an event.
  const hasHeader = texts.some((text) => /(?:^|[,;\t|])"?(?:op|offset)"?[,;\t|]/i.test(text.slice(0, 200)));
  const shape = isDescribed || hasHeader ? undefined : shapeOf(texts);
  if (shape) undressEvents(paste, shape, isRespelled);
  else undressTable(paste, { isKnown, isDescribed }, isRespelled);
  const rows = paste.kept.slice(0, FIRST_LINES).flatMap(({ text }) => (isComment(text) ? [] : [text]));
  const iolog = shape || isDescribed || options.inputFormat ? undefined : iologOf(rows);
  const formatName = iolog && !isKnown(rows) ? iolog : undefined;
  return paste.isCertain || formatName ? { paste, formatName } : null;
}

/** A glance at the head of a source. It errs only towards yes. */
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
    return undress(ends, options) !== null;
  } catch (error) {
    // The whole text gives the right line.
    if (error instanceof InputError) return true;
    throw error;
  }
}

function accountOf({ stripped, lines, gaps }: Paste, formatName: string | undefined): PasteAccount {
  return { stripped: [...stripped], dropped: lines.flatMap(({ dressing }) => dressing ?? []), gaps, formatName };
}

async function readPaste(source: Source, options: ReadOptions): Promise<TraceSource> {
  const { head } = source;
  const { bytes, isWhole } = await gather(source, MAX_PASTE_BYTES);
  // Of a long capture that only starts with a prompt or the like, the rest is read as it comes.
  const end = isWhole ? bytes.length : head.lastIndexOf(LINE_FEED) + 1;
  const found = undress(bytes.subarray(0, end), options);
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
  return { ...bare, pasted: accountOf(paste, formatName) };
}

/** The trace within a paste, line for line. Any other source passes through untouched. */
export async function unpasted(source: TraceSource, options: ReadOptions): Promise<TraceSource> {
  if (source.pasted !== undefined) return source;
  if (!mayBePaste(source.head, options)) return { ...source, pasted: null };
  try {
    return await readPaste(source, options);
  } catch (error) {
    await source.chunks.return(undefined);
    throw located(error, { file: source.name });
  }
}
