export function increment<Key>(counts: Map<Key, number>, key: Key, times = 1): void {
  counts.set(key, (counts.get(key) ?? 0) + times);
}

/** Counts by name, in an order that does not depend on how they were gathered. */
export function sortedCounts<T>(counts: Iterable<[string, T]>): Record<string, T> {
  return Object.fromEntries([...counts].sort(([a], [b]) => (a < b ? -1 : 1)));
}
