const WORD = 4294967296;

/** One step of a quick 32-bit hash, for tables and for telling inputs apart. It is no defence against an attacker. */
export function mixed(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** The same for a whole number of up to 53 bits. */
export function mixedWide(hash: number, value: number): number {
  return mixed(mixed(hash, value | 0), (value / WORD) | 0);
}

/** Spreads whole numbers evenly over `buckets`, whatever their stride. */
export function bucketOf(value: number, buckets: number): number {
  return (mixedWide(1, value) >>> 1) % buckets;
}
