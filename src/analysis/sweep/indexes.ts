export const upTo = (count: number): number[] => [...Array(count).keys()];

/** Each of `indexes` once, if a list of `count` has it. */
export function within(count: number, indexes: readonly number[]): number[] {
  return [...new Set(indexes)].filter((index) => index >= 0 && index < count);
}
