import type { Fields } from "./fields.js";

const MAX_WORDS = 8;
const MAX_WORD_BYTES = 8;
const PLAIN_WORD = /^[\w-]+$/;

/** A word as two numbers of four bytes, with the bits of each that it fills. */
export interface SeenWord<T> {
  readonly meaning: T;
  readonly length: number;
  readonly low: number;
  readonly high: number;
  readonly lowMask: number;
  readonly highMask: number;
}

/** The few short words of one column, as a file writes them, with what its format took each to mean. */
export class SeenWords<T> {
  private readonly words: SeenWord<T>[] = [];

  constructor(private readonly delimiter: number) {}

  get isEmpty(): boolean {
    return this.words.length === 0;
  }

  learn({ bytes, starts, ends }: Fields, column: number, meaning: T): void {
    const length = ends[column] - starts[column];
    if (this.words.length === MAX_WORDS || length > MAX_WORD_BYTES) return;
    const text = bytes.toString("latin1", starts[column], ends[column]);
    if (!PLAIN_WORD.test(text)) return;
    const padded = Buffer.from(text.padEnd(MAX_WORD_BYTES, "\0"), "latin1");
    const masks = Buffer.alloc(MAX_WORD_BYTES).fill(0xff, 0, length);
    const [low, high] = [padded.readInt32LE(0), padded.readInt32LE(4)];
    if (this.words.some((word) => word.low === low && word.high === high)) return;
    this.words.push({ meaning, length, low, high, lowMask: masks.readInt32LE(0), highMask: masks.readInt32LE(4) });
  }

  /** The word that fills the cell at `start`. Nine bytes must follow from there. */
  find(view: DataView, start: number): SeenWord<T> | undefined {
    const { words } = this;
    const low = view.getInt32(start, true);
    const high = view.getInt32(start + 4, true);
    for (let at = 0; at < words.length; at++) {
      const word = words[at];
      if ((low & word.lowMask) !== word.low || (high & word.highMask) !== word.high) continue;
      const next = view.getUint8(start + word.length);
      if (next === this.delimiter || next < 0x20) return word;
    }
    return undefined;
  }
}
