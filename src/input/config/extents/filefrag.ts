import { InputError, quoted } from "../../../base/errors.js";
import { PAGE_BYTES } from "../../../base/units.js";
import type { Cursor, LineParser } from "../../bytes/lines.js";
import type { Sample } from "../../bytes/sample.js";
import { gather, type Source, sourceOf } from "../../bytes/source.js";
import type { LineShape } from "../../format.js";
import { decodeCharacters } from "../../paste/characters.js";
import { stripMargins } from "../../paste/margins.js";
import { Paste } from "../../paste/paste.js";
import { dropMarks } from "../../paste/prose.js";
import { RecordMatcher } from "../../paste/records.js";
import { unwrap } from "../../paste/wraps.js";
import { decode } from "../../tables/fields.js";
import { type ExtentListing, SHARED_EXTENTS } from "./listing.js";

const TYPE = /^Filesystem type is: ([\da-f]+)$/i;
const SIZE = /^File size of (.+) is (\d{1,15}) \(\d+ blocks? of (\d{1,7}) bytes\)$/;
const EXTENT = /^(\d+): (\d+) ?\.\. ?(\d+): (\d+) ?\.\. ?(\d+): (\d+):(?: \d+:)?(?: ([\w,]+))?$/;
const FOUND = /: \d+ extents? found(, perfection would be \d+ extents?)?$/;
const LIKE_AN_EXTENT = /^\d+:|\w\s*\.\.\s*\d+:/;
const UNPLACED_FLAGS = ["delalloc", "unknown_loc"];
const PACKED_FLAGS = ["inline", "not_aligned", "tail_packed", "encoded", "encrypted"];
const FLAGS = ["last", "eof", "unwritten", "shared", "merged", ...UNPLACED_FLAGS, ...PACKED_FLAGS];
const MAX_PASTE_BYTES = 8 * 2 ** 20;
const REMEDY = "Give the whole output of filefrag -sv, unchanged.";

const FILE_SYSTEM_MAGIC: Readonly<Record<string, string>> = {
  ef53: "ext4",
  "58465342": "xfs",
  "9123683e": "btrfs",
  f2f52010: "f2fs",
  "2fc12fc1": "zfs",
  "1021994": "tmpfs",
  "794c7630": "overlay",
  "6969": "nfs",
  "65735546": "fuse",
};

/** By the magic number that statfs gives, in hex. */
export const fileSystemNamed = (magic: string): string => FILE_SYSTEM_MAGIC[magic] ?? `type 0x${magic}`;

const collapseSpaces = (line: string): string => line.trim().replace(/\s+/g, " ");

export function isFilefrag({ lines }: Sample): boolean {
  return lines.some((line) => [TYPE, SIZE, EXTENT, FOUND].some((pattern) => pattern.test(collapseSpaces(line))));
}

const lineShape: LineShape = {
  signature: /Filesystem type is: |File size of |\d ?\.\. *\d+: /,
  isStart: (head) => /^\s*(?:File size of |\d+: +\d+ ?\.\.)/.test(head),
  mayEnd: (tail) => /[:)a-z]$/.test(tail),
  isWhole(line): boolean {
    const text = collapseSpaces(line);
    const extent = EXTENT.exec(text);
    // A word on the next line is no flag, nor is the first half of one.
    return extent ? (extent[7]?.split(",") ?? []).every((flag) => FLAGS.includes(flag)) : SIZE.test(text);
  },
};

/** The output of filefrag within a paste. Its parser skips prose, and notices extents that were left out. */
export async function stripFilefragPaste(source: Source): Promise<Source> {
  if (!/File.size.of/.test(source.head.toString())) return source;
  const { bytes, isWhole } = await gather(source, MAX_PASTE_BYTES);
  if (!isWhole) return sourceOf([bytes], source, source.recoded);
  const paste = new Paste(bytes);
  decodeCharacters(paste);
  const records = new RecordMatcher(lineShape);
  const isRow = records.hasRecord;
  // An extent starts with its own number, which the lines above it lack.
  stripMargins(paste, { isRow, accepts: ([first]) => /Filesystem type|File size of/.test(first.text) });
  dropMarks(paste, paste.kept, isRow);
  unwrap(paste, records);
  return sourceOf([paste.toBytes()], source, true);
}

interface OpenFile {
  name: string;
  blockBytes: number;
  extents: number;
  /** Whether its last extent has been read, or it has none. */
  isWhole: boolean;
  reachesEnd: boolean;
}

/** Reads the output of `filefrag -v` for any number of files. Other lines, such as prompts, are skipped. */
export class FilefragParser implements LineParser {
  private file: OpenFile | null = null;

  constructor(
    private readonly listing: ExtentListing,
    private readonly cursor: Cursor,
  ) {}

  line(bytes: Buffer, start: number, end: number): void {
    const raw = decode(bytes, start, end).trim();
    const text = collapseSpaces(raw);
    const [type, size, extent] = [TYPE.exec(text), SIZE.exec(raw) ?? SIZE.exec(text), EXTENT.exec(text)];
    if (type) this.setType(type[1].toLowerCase());
    else if (size) this.open(size[1], Number(size[2]), Number(size[3]));
    else if (extent) this.addExtent(extent.slice(1, 7).map(Number), extent[7]?.split(",") ?? []);
    else if (FOUND.test(text)) this.close(raw);
    else if (LIKE_AN_EXTENT.test(text) || text.startsWith("File size of"))
      throw new InputError(`${quoted(text)} is no line of filefrag -v`, `${REMEDY} Give it no other option.`);
  }

  private setType(magic: string): void {
    const { listing } = this;
    const name = fileSystemNamed(magic);
    if ((listing.fileSystem ?? name) !== name)
      throw new InputError("the files are on several file systems", "Replay each file system's files apart.");
    listing.fileSystem = name;
  }

  private open(name: string, sizeBytes: number, blockBytes: number): void {
    this.refuseCutOff();
    if (blockBytes !== PAGE_BYTES)
      this.listing.notModelled.add(`file system blocks of ${blockBytes} bytes (unless filefrag had -b or -k)`);
    this.listing.setSize(name, sizeBytes);
    this.file = { name, blockBytes, extents: 0, isWhole: false, reachesEnd: false };
  }

  private addExtent([number, first, last, firstBlock, lastBlock, blocks]: number[], flags: string[]): void {
    const { file, listing } = this;
    if (file === null) throw new InputError('an extent comes before any "File size of" line', REMEDY);
    if (flags.some((flag) => UNPLACED_FLAGS.includes(flag)))
      throw new InputError(
        "the extent has no place on the disk yet",
        "Run filefrag -sv, which writes the file out first.",
      );
    const packed = flags.find((flag) => PACKED_FLAGS.includes(flag));
    if (packed)
      throw new InputError(
        `the extent is ${packed}, and direct I/O on such a file is not modelled`,
        "Leave the file out.",
      );
    if (number !== file.extents++) throw new InputError(`extent ${file.extents - 1} is missing`, REMEDY);
    if (last - first + 1 !== blocks || lastBlock - firstBlock + 1 !== blocks)
      throw new InputError("the extent's ranges and its length disagree", `${REMEDY} Give it no other option.`);
    if (flags.includes("shared")) listing.notModelled.add(SHARED_EXTENTS);
    file.isWhole = flags.includes("last");
    file.reachesEnd = flags.includes("eof");
    const [offsetBytes, lengthBytes, deviceOffsetBytes] = [first, blocks, firstBlock].map((at) => at * file.blockBytes);
    const unwritten = Number(flags.includes("unwritten"));
    listing.add(file.name, { offsetBytes, lengthBytes, deviceOffsetBytes, unwritten }, this.cursor.line);
  }

  private close(text: string): void {
    const { file } = this;
    if (file === null || !collapseSpaces(text).startsWith(`${collapseSpaces(file.name)}:`))
      throw new InputError("it counts a file's extents, but does not list them", REMEDY);
    if (file.extents === 0 && !/: 0 extents found$/.test(text))
      throw new InputError(`the extents of ${quoted(file.name)} are missing`, REMEDY);
    // Not every file system marks the last.
    file.isWhole ||= file.extents === 0 || file.reachesEnd;
    this.refuseCutOff();
  }

  private refuseCutOff(): void {
    if (this.file?.isWhole === false)
      throw new InputError(`the extents of ${quoted(this.file.name)} are cut off`, REMEDY);
  }

  finish(): void {
    if (this.file === null) throw new InputError("it lists no file", REMEDY, { line: 1 });
    try {
      this.refuseCutOff();
    } catch (error) {
      this.cursor.reject(error);
    }
  }
}
