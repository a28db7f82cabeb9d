import { InputError, quoted } from "../base/errors.js";
import { count } from "../base/human.js";
import { MAX_DEVICES } from "../workload/limits.js";
import { BytePattern, decode, type Fields } from "./tables/fields.js";

const MAX_NAME_CHARACTERS = 4096;

/** A device name, as bytes in the file. */
interface CachedName {
  readonly spelling: BytePattern;
  readonly device: number;
  /** Whether the name is known to need no trimming or unquoting. */
  isPlain: boolean;
}

function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (Math.imul(hash, 33) + bytes[at]) & 0xfffff;
  return hash;
}

/** Numbers a trace's device names. 0 is the one device of a trace that names none. */
export class DeviceNames {
  readonly names = [""];
  private readonly byName = new Map([["", 0]]);
  /** The name last seen with each hash, so that looking up a known name allocates no string. */
  private readonly byHash = new Map<number, CachedName>();
  latest: CachedName = { spelling: new BytePattern(Buffer.alloc(0)), device: 0, isPlain: false };
  private readonly byNormalized = new Map<string, string>();

  constructor(private readonly warn: (message: string) => void) {}

  named(name: string): number {
    const known = this.byName.get(name);
    if (known !== undefined) return known;
    if (this.names.length > MAX_DEVICES) {
      throw new InputError(`more than ${count(MAX_DEVICES)} devices`, "Check the device column, or split the trace.");
    }
    if (name.length > MAX_NAME_CHARACTERS) {
      throw new InputError(
        `a device name of over ${count(MAX_NAME_CHARACTERS)} characters`,
        "Check the device column.",
      );
    }
    const normalized = name.normalize("NFKC").toLowerCase();
    const similar = this.byNormalized.get(normalized);
    if (similar === undefined) this.byNormalized.set(normalized, name);
    else this.warn(`${quoted(similar)} and ${quoted(name)} look alike, but are replayed as two devices`);
    this.byName.set(name, this.names.length);
    return this.names.push(name) - 1;
  }

  /** The device that cells `first` to `last` name together. */
  inCells({ bytes, view, starts, ends }: Fields, first: number, last: number): number {
    const start = starts[first];
    const end = ends[last];
    if (!this.latest.spelling.isAt(view, start, end) && this.spelled(bytes, view, start, end) === undefined) {
      const device = this.named(decode(bytes, start, end).trim());
      this.latest = { spelling: new BytePattern(bytes.subarray(start, end)), device, isPlain: false };
      this.byHash.set(hashOf(bytes, start, end), this.latest);
    }
    return this.latest.device;
  }

  /** The entry for these bytes, if `inCells` has seen them. It then becomes `latest`. */
  spelled(bytes: Buffer, view: DataView, start: number, end: number): CachedName | undefined {
    const known = this.byHash.get(hashOf(bytes, start, end));
    if (!known?.spelling.isAt(view, start, end)) return undefined;
    this.latest = known;
    return known;
  }
}
