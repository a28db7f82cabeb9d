import { gather, type Source, sourceOf } from "../../bytes/source.js";
import { restoreCharacters } from "../../paste/characters.js";
import { stripMargins } from "../../paste/margins.js";
import { Paste } from "../../paste/paste.js";
import { dropMarks } from "../../paste/prose.js";
import { type Shape, wholeIf } from "../../paste/shapes.js";
import { unwrap } from "../../paste/wraps.js";

const MAX_PASTE_BYTES = 8 * 2 ** 20;
const FLAG =
  "(?:last|eof|unwritten|shared|merged|delalloc|unknown_loc|inline|not_aligned|tail_packed|encoded|encrypted)";

const FILEFRAG: Shape = {
  mark: /Filesystem type is: |File size of |\d ?\.\. *\d+: /,
  start: /^\s*(?:File size of |\d+: +\d+ ?\.\.)/,
  tail: /[:)a-z]$/,
  isWhole: wholeIf(
    new RegExp(
      String.raw`^File size of .* is \d+ \(\d+ blocks? of \d+ bytes\)$|^\d+:(?: \d+ ?\.\. ?\d+:){2}(?: \d+:){1,2}(?: ${FLAG}(?:,${FLAG})*)?$`,
    ),
  ),
};

/** The output of filefrag within a paste. Its reader passes over prose, and misses the extents that were cut out. */
export async function unpastedFilefrag(source: Source): Promise<Source> {
  if (!/File.size.of/.test(source.head.toString())) return source;
  const { bytes, isWhole } = await gather(source, MAX_PASTE_BYTES);
  if (!isWhole) return sourceOf([bytes], source, source.recoded);
  const paste = new Paste(bytes);
  restoreCharacters(paste);
  const isRow = (text: string): boolean => FILEFRAG.mark.test(text);
  // An extent starts with its own number, which the lines above it lack.
  stripMargins(paste, { isRow, accepts: ([first]) => /Filesystem type|File size of/.test(first.text) });
  dropMarks(paste, paste.kept, isRow);
  unwrap(paste, FILEFRAG);
  return sourceOf([paste.toBytes()], source, true);
}
