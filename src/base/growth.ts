/** Pooled tables start this small, and go back to it after holding more than SHRINK_ABOVE entries. */
export const INITIAL_ENTRIES = 8;
export const SHRINK_ABOVE = 16384;

export function doubledFloats(values: Float64Array): Float64Array<ArrayBuffer> {
  const grown = new Float64Array(values.length * 2 || INITIAL_ENTRIES);
  grown.set(values);
  return grown;
}

export function doubledInts(values: Int32Array): Int32Array<ArrayBuffer> {
  const grown = new Int32Array(values.length * 2 || INITIAL_ENTRIES);
  grown.set(values);
  return grown;
}
