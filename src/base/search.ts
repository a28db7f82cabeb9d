/** The index of the last of the first `count` values that is at most `target`, or `from` - 1. They are sorted from there on. */
export function lastAtOrBelow(values: ArrayLike<number>, count: number, target: number, from = 0): number {
  let low = from;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= target) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Of sorted ranges that do not overlap, the indexes of those that reach into any of `spans`, in order. */
export function rangesMeeting(
  { starts, lengths, count }: { starts: ArrayLike<number>; lengths: ArrayLike<number>; count: number },
  spans: readonly (readonly [start: number, end: number])[],
): number[] {
  const met = new Set<number>();
  for (const [start, end] of spans) {
    for (let at = Math.max(0, lastAtOrBelow(starts, count, start)); at < count && starts[at] < end; at++)
      if (starts[at] + lengths[at] > start) met.add(at);
  }
  return [...met].sort((a, b) => a - b);
}
