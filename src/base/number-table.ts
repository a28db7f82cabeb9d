import { doubledFloats, INITIAL_ENTRIES } from "./growth.js";

/** Rows of numbers, kept by column: a million rows as objects cost several times as much, and on the heap. */
export class NumberTable<Key extends string> {
  readonly columns: Record<Key, Float64Array>;
  count = 0;

  constructor(private readonly keys: readonly Key[]) {
    const entries = keys.map((key) => [key, new Float64Array(INITIAL_ENTRIES)]);
    this.columns = Object.fromEntries(entries);
  }

  push(row: Readonly<Record<Key, number>>): void {
    const { columns } = this;
    for (const key of this.keys) {
      if (this.count === columns[key].length) columns[key] = doubledFloats(columns[key]);
      columns[key][this.count] = row[key];
    }
    this.count++;
  }

  /** The numbers of the rows, in the order of a column. Ties stay as they are. */
  orderBy(key: Key): Uint32Array {
    const values = this.columns[key];
    const order = new Uint32Array(this.count).map((_, row) => row);
    const isSorted = order.every((row) => row === 0 || values[row - 1] <= values[row]);
    return isSorted ? order : order.sort((a, b) => values[a] - values[b] || a - b);
  }

  /** Sorts the rows, and returns each one's earlier index. */
  sortBy(key: Key): Uint32Array {
    const order = this.orderBy(key);
    this.reorder(order);
    return order;
  }

  reorder(order: Uint32Array): void {
    const sorted = new Float64Array(this.count);
    for (const each of this.keys) {
      const values = this.columns[each];
      for (let row = 0; row < sorted.length; row++) sorted[row] = values[order[row]];
      values.set(sorted);
    }
  }
}
