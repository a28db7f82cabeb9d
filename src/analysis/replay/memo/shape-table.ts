import { doubledFloats } from "../../../base/growth.js";
import type { Shape } from "../../../model/shape/shape.js";

const FIRST_SLOTS = 256;

/** Values by shape. Shapes are compared whole, so two with one hash are never taken for each other. */
export class ShapeTable<Value> {
  readonly values: Value[] = [];
  /** By hash, with open addressing: a place in `values`, plus 1. At most a quarter are taken. */
  private slots = new Int32Array(FIRST_SLOTS);
  private readonly hashes: number[] = [];
  /** The numbers of all the shapes, one after another, and where each begins. */
  private numbers = new Float64Array(FIRST_SLOTS);
  private readonly starts: number[] = [0];

  get(shape: Shape): Value | undefined {
    const { slots } = this;
    const mask = slots.length - 1;
    for (let slot = shape.hash & mask; slots[slot] !== 0; slot = (slot + 1) & mask) {
      if (this.isAt(slots[slot] - 1, shape)) return this.values[slots[slot] - 1];
    }
    return undefined;
  }

  private isAt(place: number, { values, count }: Shape): boolean {
    const { numbers } = this;
    const start = this.starts[place];
    if (this.starts[place + 1] - start !== count) return false;
    for (let at = 0; at < count; at++) if (numbers[start + at] !== values[at]) return false;
    return true;
  }

  /** For a shape that it does not have. */
  add({ values, count, hash }: Shape, value: Value): void {
    const start = this.starts[this.values.length];
    while (start + count > this.numbers.length) this.numbers = doubledFloats(this.numbers);
    this.numbers.set(values.subarray(0, count), start);
    this.starts.push(start + count);
    this.hashes.push(hash);
    const taken = this.values.push(value);
    const isCrowded = 4 * taken > this.slots.length;
    if (isCrowded) this.slots = new Int32Array(4 * this.slots.length);
    for (let place = isCrowded ? 0 : taken - 1; place < taken; place++) this.seat(place);
  }

  private seat(place: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = this.hashes[place] & mask;
    while (slots[slot] !== 0) slot = (slot + 1) & mask;
    slots[slot] = place + 1;
  }
}
