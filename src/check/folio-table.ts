import { bucketOf } from "../base/hash.js";

const INITIAL_SLOTS = 16;
const EMPTY = 0;

/** Never EMPTY, whatever frame a patch makes up. */
const keyOf = (head: number): number => (head < 0 ? head : head + 1);

/** The places of a folio's numbers within its slot. */
export const COLUMN = { ref: 0, pin: 1, release: 2 } as const;
const WIDTH = 3;

/** Three numbers for each folio. A Map of objects takes four times the memory, all on the heap, for a batch's millions. */
export class FolioTable {
  values = new Int32Array(INITIAL_SLOTS * WIDTH);
  private keys = new Float64Array(INITIAL_SLOTS);
  private count = 0;

  /** Where the folio's numbers start in `values`. They are all 0 for one that was never added. */
  find(head: number): number {
    return this.slotOf(keyOf(head)) * WIDTH;
  }

  add(head: number): number {
    if (this.count * 4 >= this.keys.length * 3) this.grow();
    const slot = this.slotOf(keyOf(head));
    if (this.keys[slot] === EMPTY) this.count++;
    this.keys[slot] = keyOf(head);
    return slot * WIDTH;
  }

  private slotOf(key: number): number {
    const { keys } = this;
    let slot = bucketOf(key, keys.length);
    while (keys[slot] !== key && keys[slot] !== EMPTY) slot = (slot + 1) % keys.length;
    return slot;
  }

  private grow(): void {
    const { keys, values } = this;
    this.keys = new Float64Array(keys.length * 2);
    this.values = new Int32Array(values.length * 2);
    for (let from = 0; from < keys.length; from++) {
      if (keys[from] === EMPTY) continue;
      const to = this.slotOf(keys[from]);
      this.keys[to] = keys[from];
      for (let column = 0; column < WIDTH; column++) this.values[to * WIDTH + column] = values[from * WIDTH + column];
    }
  }
}
