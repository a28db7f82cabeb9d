import { InputError, quoted } from "../base/errors.js";
import { count } from "../base/human.js";
import { MAX_DEVICES } from "../workload/limits.js";
import { decode, type Fields, Spelling } from "./tables/fields.js";

const MAX_NAME_CHARACTERS = 4096;

/** Numbers a trace's device names. 0 is the one device of a trace that names none. */
export class DeviceNames {
  readonly names = [""];
  private readonly byName = new Map([["", 0]]);
  /** The spelling last seen with each hash, so that a known name costs no string. */
  private readonly byHash = new Map<number, { spelling: Spelling; device: number }>();
  private latest = { spelling: new Spelling(Buffer.alloc(0)), device: 0 };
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
    if (this.latest.spelling.isAt(view, start, end)) return this.latest.device;
    let hash = 0;
    for (let at = start; at < end; at++) hash = (Math.imul(hash, 33) + bytes[at]) & 0xfffff;
    let entry = this.byHash.get(hash);
    if (entry === undefined || !entry.spelling.isAt(view, start, end)) {
      entry = {
        device: this.named(decode(bytes, start, end).trim()),
        spelling: new Spelling(bytes.subarray(start, end)),
      };
      this.byHash.set(hash, entry);
    }
    this.latest = entry;
    return entry.device;
  }
}
