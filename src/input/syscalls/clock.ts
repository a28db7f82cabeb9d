const DAY_SECONDS = 86400;

/** Whether a time is from strace -r, and so is relative to the previous line. */
export function isRelative(time: string): boolean {
  return !time.includes(":") && Number(time) < 1e6;
}

/** Turns the printed times of one capture into seconds. */
export class Clock {
  private latestSeconds: number | undefined;

  /** NaN for a line with no time. A time of day is taken to be on the day that is nearest to the latest line. */
  peek(time: string): number {
    if (time === "") return Number.NaN;
    const seconds = time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
    if (isRelative(time)) return (this.latestSeconds ?? 0) + seconds;
    this.latestSeconds ??= seconds;
    const days = time.includes(":") ? Math.round((this.latestSeconds - seconds) / DAY_SECONDS) : 0;
    return seconds + days * DAY_SECONDS;
  }

  advance(time: string): number {
    const seconds = this.peek(time);
    if (time !== "") this.latestSeconds = seconds;
    return seconds;
  }
}
