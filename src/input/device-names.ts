import { InputError, quoted } from "../base/errors.js";
import { count } from "../base/human.js";
import { MAX_DEVICES } from "../workload/limits.js";
import { decode, type Fields, Spelling } from "./tables/fields.js";

const MAX_NAME_CHARACTERS = 4096;

/** A device's name as a file has it. */
interface Spelled {
  readonly spelling: Spelling;
  readonly device: number;
  /** Whether it has been seen to need no trimming or quoting. */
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
  /** The spelling last seen with each hash, so that a known name costs no string. */
  private readonly byHash = new Map<number, Spelled>();
  latest: Spelled = { spelling: new Spelling(Buffer.alloc(0)), device: 0, isPlain: false };
  private readonly byLook = new Map<string, string>();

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
    const look = name.normalize("NFKC").toLowerCase();
    const twin = this.byLook.get(look);
    if (twin === undefined) this.byLook.set(look, name);
    else this.warn(`${quoted(twin)} and ${quoted(name)} look alike, but are replayed as two devices`);
    this.byName.set(name, this.names.length);
    return this.names.push(name) - 1;
  }

  /** The device that cells `first` to `last` name together. */
  inCells({ bytes, view, starts, ends }: Fields, first: number, last: number): number {
    const start = starts[first];
    const end = ends[last];
    if (!this.latest.spelling.isAt(view, start, end) && this.spelled(bytes, view, start, end) === undefined) {
      const device = this.named(decode(bytes, start, end).trim());
      this.latest = { spelling: new Spelling(bytes.subarray(start, end)), device, isPlain: false };
      this.byHash.set(hashOf(bytes, start, end), this.latest);
    }
    return this.latest.device;
  }

  /** If `inCells` has met these bytes. They then become the `latest`. */
  spelled(bytes: Buffer, view: DataView, start: number, end: number): Spelled | undefined {
    const known = this.byHash.get(hashOf(bytes, start, end));
    if (!known?.spelling.isAt(view, start, end)) return undefined;
    this.latest = known;
    return known;
  }
}
