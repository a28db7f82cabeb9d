/** The memo is judged after this many rows, and pays if this share of them were repeats. */
const TRIAL_ROWS = 2048;
const PAYING_SHARE = 0.25;
/** Each trial that fails makes the next rest this much longer, up to a limit: a trace may yet settle into a pattern. */
const REST_GROWTH = 4;
const LONGEST_REST_ROWS = 256 * TRIAL_ROWS;
const SIGHT_SLOTS = 16384;

/** Tells when looking shapes up costs more than it saves. It changes no count of the stats. */
export class Backoff {
  private triedRows = 0;
  private knownRows = 0;
  private restRows = 0;
  private nextRestRows = TRIAL_ROWS;
  /** Hashes of shapes. A newer one takes an older one's slot. */
  private readonly sighted = new Int32Array(SIGHT_SLOTS);

  /** Notes a shape that the memo lacks. Returns whether it seems to have come before. */
  sight(hash: number): boolean {
    const slot = hash & (SIGHT_SLOTS - 1);
    const cameBefore = this.sighted[slot] === hash;
    this.sighted[slot] = hash;
    return cameBefore;
  }

  /** Whether the memo is to pass over a batch of this many rows. */
  shouldSkip(rows: number): boolean {
    if (this.restRows <= 0) return false;
    this.restRows -= rows;
    return true;
  }

  note(rows: number, wasKnown: boolean): void {
    this.triedRows += rows;
    if (wasKnown) this.knownRows += rows;
    if (this.triedRows >= TRIAL_ROWS) this.judge();
  }

  private judge(): void {
    const pays = this.knownRows >= PAYING_SHARE * this.triedRows;
    this.restRows = pays ? 0 : this.nextRestRows;
    this.nextRestRows = pays ? TRIAL_ROWS : Math.min(REST_GROWTH * this.nextRestRows, LONGEST_REST_ROWS);
    this.triedRows = 0;
    this.knownRows = 0;
  }
}
