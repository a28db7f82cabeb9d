import { mixed } from "../../base/hash.js";
import { Neighbours } from "./neighbours.js";
import type { OwnState, ShapePart } from "./parts.js";

/** A batch that takes more to describe is unlikely to come again. */
const MAX_VALUES = 4096;

/**
 * All that the outcome of a batch depends on, as a list of numbers. Each part of the model declares its share, beside
 * the code that reads it. A part with a varying number of values must show where they end.
 */
export class Shape {
  readonly values: Float64Array;
  count = 0;
  hash = 0;
  /** Whether equal values mean an equal outcome. */
  isWhole = true;
  /** Their spans are in bytes, and in virtual pages. */
  readonly onDisk = new Neighbours(this, "neighbours-on-disk");
  readonly inMemory = new Neighbours(this, "neighbours-in-memory");

  constructor(maxValues = MAX_VALUES) {
    this.values = new Float64Array(maxValues);
  }

  clear(): void {
    this.count = 0;
    this.hash = 0;
    this.isWhole = true;
  }

  add(_part: ShapePart, value: number): void {
    if (this.count === this.values.length) this.giveUp();
    else this.values[this.count++] = value;
    this.hash = mixed(this.hash, value);
  }

  refuse(_state: OwnState): void {
    this.giveUp();
  }

  giveUp(): void {
    this.isWhole = false;
  }
}
