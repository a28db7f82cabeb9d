import { doubledFloats } from "../../../base/growth.js";
import type { Shape } from "../../../model/shape/shape.js";

const INITIAL_SLOTS = 256;

/** A hash table keyed by shape. Shapes are compared in full, so a hash collision never gives a wrong value. */
export class ShapeTable<Value> {
  readonly values: Value[] = [];
  /** Open addressing. A slot holds an index into `values` plus 1, or 0 if empty. At most a quarter are in use. */
  private slots = new Int32Array(INITIAL_SLOTS);
  private readonly hashes: number[] = [];
  /** The numbers of all the shapes, one after another, and where each begins. */
  private numbers = new Float64Array(INITIAL_SLOTS);
  private readonly starts: number[] = [0];

  get(shape: Shape): Value | undefined {
    const { slots } = this;
    const mask = slots.length - 1;
    for (let slot = shape.hash & mask; slots[slot] !== 0; slot = (slot + 1) & mask) {
      if (this.isAt(slots[slot] - 1, shape)) return this.values[slots[slot] - 1];
    }
    return undefined;
  }

  private isAt(index: number, { values, count }: Shape): boolean {
    const { numbers } = this;
    const start = this.starts[index];
    if (this.starts[index + 1] - start !== count) return false;
    for (let at = 0; at < count; at++) if (numbers[start + at] !== values[at]) return false;
    return true;
  }

  /** The shape must not be in the table yet. */
  add({ values, count, hash }: Shape, value: Value): void {
    const start = this.starts[this.values.length];
    while (start + count > this.numbers.length) this.numbers = doubledFloats(this.numbers);
    this.numbers.set(values.subarray(0, count), start);
    this.starts.push(start + count);
    this.hashes.push(hash);
    const taken = this.values.push(value);
    const mustGrow = 4 * taken > this.slots.length;
    if (mustGrow) this.slots = new Int32Array(4 * this.slots.length);
    for (let index = mustGrow ? 0 : taken - 1; index < taken; index++) this.insertSlot(index);
  }

  private insertSlot(index: number): void {
    const { slots } = this;
    const mask = slots.length - 1;
    let slot = this.hashes[index] & mask;
    while (slots[slot] !== 0) slot = (slot + 1) & mask;
    slots[slot] = index + 1;
  }
}
