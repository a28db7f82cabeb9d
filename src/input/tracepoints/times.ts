/** A time with no point and no unit is a count of some clock's ticks, and says nothing. */
const TIMES: readonly [pattern: RegExp, unitsPerSecond: number][] = [
  [/(?:^|\s)(\d+\.\d+)(?::\s|\s+\|\s+\d+\))/, 1],
  [/\s(\d+)us[ +!#*@$]?:\s/, 1e6],
  [/\s(\d+\.\d+)ms \(/, 1e3],
  [/\[ *(\d+\.\d+)\]/, 1],
  [/^\s*(\d+\.\d{3})\s/, 1e3],
];

/** NaN if the line has no time. */
export function secondsIn(context: string): number {
  for (const [pattern, unitsPerSecond] of TIMES) {
    const match = pattern.exec(context);
    if (match) return Number(match[1].slice(0, 30)) / unitsPerSecond;
  }
  return Number.NaN;
}
