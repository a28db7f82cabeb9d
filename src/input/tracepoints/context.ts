const LONGEST_CONTEXT = 160;

/** What a tracer prints before an event, which starts at `eventAt`. It is cut short, so that no pattern can take long. */
export function contextOf(line: string, eventAt: number): string {
  return `${line.slice(0, eventAt).trim().slice(-LONGEST_CONTEXT)} `;
}
