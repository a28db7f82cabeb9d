import { InputError, quoted } from "../../base/errors.js";
import { PAGE_BYTES, pagesSpanned, remainder, roundDown, SECTOR_BYTES } from "../../base/units.js";
import type { Call } from "../../workload/call.js";
import { FRAME_LIMIT, type RecordedExtent, type RecordedPages } from "../../workload/recorded-context.js";

const STATES = { w: "written", u: "unwritten", n: "new", h: "hole" } as const;
const EXTENT = /^(?:([wun])(\d{1,10})@(\d{1,16})|h(\d{1,10}))$/;
const FRAMES = /^(0x[\da-f]{1,9}|\?)\+(\d{1,7})(h?)$/;

const piecesOf = (cell: string): string[] => (cell === "" ? [] : cell.toLowerCase().split(/\s+/));

function mismatchError(column: string): InputError {
  return new InputError(`${column} does not fit the I/O`, `If the row was changed, leave its ${column} empty.`);
}

/** Parses `w8192@1048576 h4096`: the file's extents, from the start of the row's first block. */
export function extentsIn(cell: string, call: Call): RecordedExtent[] {
  let endBytes = roundDown(call.offsetBytes, PAGE_BYTES);
  const extents = piecesOf(cell).map((piece): RecordedExtent => {
    const [, letter = "h", bytes, place = 0, holeBytes] = EXTENT.exec(piece) ?? [];
    const [lengthBytes, deviceOffsetBytes] = [Number(bytes ?? holeBytes), Number(place)];
    if (!(lengthBytes > 0) || !Number.isSafeInteger(deviceOffsetBytes + lengthBytes))
      throw new InputError(`${quoted(piece)} is not an extent`, "Write it like w8192@1048576, or h4096 for a hole.");
    endBytes += lengthBytes;
    return { state: STATES[letter as "h"], offsetBytes: endBytes - lengthBytes, lengthBytes, deviceOffsetBytes };
  });
  const excessBytes = endBytes - call.offsetBytes - call.lengthBytes;
  if (extents.length > 0 && (excessBytes < 0 || excessBytes >= PAGE_BYTES)) throw mismatchError("extents");
  // Inline data is not sector-aligned. The recording has a note that it is not modelled.
  return extents.some(
    ({ lengthBytes, deviceOffsetBytes }) => lengthBytes % SECTOR_BYTES || deviceOffsetBytes % SECTOR_BYTES,
  )
    ? []
    : extents;
}

/** Parses `0x1a2b3+2 ?+512h`: runs of page frames, for the row's buffers in order. */
export function pagesIn(cell: string, call: Call): RecordedPages[] {
  const runs: RecordedPages[] = [];
  let [buffer, vpn, leftPages] = [0, 0, 0];
  for (const piece of piecesOf(cell)) {
    const parts = FRAMES.exec(piece);
    const pfn = parts === null || parts[1] === "?" ? null : Number.parseInt(parts[1], 16);
    const count = Number(parts?.[2]);
    if (parts === null || (pfn ?? 0) + count > FRAME_LIMIT)
      throw new InputError(`${quoted(piece)} is not a run of page frames`, "Write it like 0x1a2b3+4, or ?+512h.");
    for (let done = 0; done < count; ) {
      for (; leftPages === 0; buffer++) {
        if (buffer === call.iovCount || call.iovAddresses[buffer] < 0) throw mismatchError("frames");
        vpn = Math.floor(call.iovAddresses[buffer] / PAGE_BYTES);
        leftPages = pagesSpanned(remainder(call.iovAddresses[buffer], PAGE_BYTES), call.iovLengthsBytes[buffer]);
      }
      const pages = Math.min(leftPages, count - done);
      runs.push({ vpn, pages, pfn: pfn === null ? null : pfn + done, isHuge: parts[3] !== "" });
      vpn += pages;
      leftPages -= pages;
      done += pages;
    }
  }
  if (runs.length > 0 && runs.reduce((sum, { pages }) => sum + pages, 0) < call.pageCount())
    throw mismatchError("frames");
  return runs;
}
