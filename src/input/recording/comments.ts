import { InputError, quoted } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import type { Note } from "../../workload/notes.js";
import type { RecordedDisk } from "../../workload/recorded-context.js";
import { parseNote } from "../saved-notes.js";

// The machine's description, as comment lines in a recording. docs/formats.md describes them.

export const RECORDING_BEGINS = "bioreplay recording";
export const RECORDING_ENDS = "end of the recording";

/** Characters at which a spreadsheet would split a comment, or that would make it add quotes. */
const DELIMITERS = /[%,;|"\p{C}]/gu;
const REMEDY = "Restore the line as record wrote it.";

/** Escapes text so that it stays one cell in any CSV tool. */
export function commentText(text: string): string {
  return text.replace(DELIMITERS, encodeURIComponent);
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new InputError(`${quoted(text)} has a broken % escape`, REMEDY);
  }
}

/** Flattens an object to words such as `stack.disks.0.max_segments=128`. */
function flattened(value: unknown, path: string): string[] {
  if (value === null || value === undefined) return [];
  if (typeof value !== "object") return [`${path}=${commentText(String(value)).replaceAll(" ", "%20")}`];
  return Object.entries(value).flatMap(([key, inner]) => flattened(inner, path ? `${path}.${key}` : key));
}

function unflattened(words: string): Record<string, unknown> {
  const top: Record<string, unknown> = Object.create(null);
  for (const word of words.split(/\s+/)) {
    const [, path, value] = /^([a-z_]+(?:\.(?:[a-z_]+|\d{1,4}))*)=(.*)$/.exec(word) ?? [];
    if (path === undefined) throw new InputError(`${quoted(word)} is not KEY=VALUE`, REMEDY);
    const keys = path.split(".");
    let parent = top;
    for (const [at, key] of keys.entries()) {
      const isLast = at === keys.length - 1;
      if (
        Array.isArray(parent)
          ? !(Number(key) <= parent.length)
          : typeof parent !== "object" || (isLast && key in parent)
      )
        throw new InputError(`${quoted(path)} is given twice, or is out of place`, REMEDY);
      parent[key] ??= isLast ? decoded(value) : /^\d/.test(keys[at + 1]) ? [] : Object.create(null);
      parent = parent[key] as Record<string, unknown>;
    }
  }
  return top;
}

export function diskComments(disk: Omit<RecordedDisk, "key">): string[] {
  const { name, fileSystem, fileBlockBytes, maxHardwareKib, description, notes } = disk;
  const settings = { filesystem: fileSystem, file_block_size: fileBlockBytes, max_hw_sectors_kb: maxHardwareKib };
  return [
    ...notes.map((note) => `disk ${name} note: ${commentText(note.text)}`),
    `disk ${name}: ${flattened({ ...settings, ...description }, "").join(" ")}`,
  ];
}

function diskFrom(name: string, words: string, notes: Note[]): RecordedDisk {
  const { filesystem, file_block_size, max_hw_sectors_kb, ...description } = unflattened(words);
  if (typeof filesystem !== "string") throw new InputError(`disk ${quoted(name)} has no filesystem`, REMEDY);
  const number = (value: unknown, what: string): number | null =>
    value === undefined ? null : parseQuantity(typeof value === "string" ? value : "", what);
  return {
    name,
    key: `${name} ${words}`,
    fileSystem: filesystem,
    fileBlockBytes: number(file_block_size, "file_block_size"),
    maxHardwareKib: number(max_hw_sectors_kb, "max_hw_sectors_kb"),
    description: Object.keys(description).length > 0 ? description : null,
    notes,
  };
}

/** A comment's text, without the quotes and empty cells that a spreadsheet adds. */
export function commentOf(line: string): string | undefined {
  return /^\s*"?#+\s*([^,;\t|"]*)/.exec(line)?.[1].trim();
}

/** What the comments of a recording have said so far. */
export class RecordedMachine {
  hasBegun = false;
  hasEnded = false;
  /** The kernel release, and its upstream version if the name does not show that. */
  kernel: [release: string, upstream?: string] | null = null;
  /** Whether the recorder could read page frame numbers, and not only which pages are huge. */
  hasFrames = false;
  /** The first entry is the disk of the first read or write. */
  readonly disks = new Map<string, RecordedDisk>();
  readonly sites = new Map<string, string>();
  private readonly notes = new Map<string, string[]>();

  /** Returns whether the comment belongs to a recording. */
  read(comment: string): boolean {
    const lowered = comment.toLowerCase();
    if (lowered === RECORDING_BEGINS) this.hasBegun = true;
    if (!this.hasBegun) return false;
    const [, word, name, note, text] = /^(kernel|memory|disk|site)(?: (\S+?))?( note)?: (.*)$/i.exec(comment) ?? [];
    const kind = word?.toLowerCase();
    if (lowered === RECORDING_BEGINS || lowered === RECORDING_ENDS) this.hasEnded = lowered === RECORDING_ENDS;
    else if (kind === "kernel") this.kernel = decoded(text).split(" from ") as [string];
    else if (kind === "memory") this.hasFrames = text.toLowerCase() === "frames";
    else if (name === undefined) return false;
    else if (kind === "site") this.sites.set(name, decoded(text));
    else if (note) this.notes.set(name, [...new Set([...(this.notes.get(name) ?? []), decoded(text)])]);
    else this.disks.set(name, diskFrom(name, text, (this.notes.get(name) ?? []).map(parseNote)));
    return true;
  }
}
