/** The index of the last item whose key is at most `target`, or -1. Items are sorted by key. */
export function lastAtOrBelow<T>(items: readonly T[], target: number, key: (item: T) => number): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (key(items[middle]) <= target) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
