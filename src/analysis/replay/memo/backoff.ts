/** The hit rate is checked after each window of this many rows. */
const WINDOW_ROWS = 2048;
const MIN_HIT_RATE = 0.25;
/**
 * Each window with too few hits multiplies the rows to skip by this. The skip is capped, as a trace may start to
 * repeat later.
 */
const SKIP_GROWTH = 4;
const MAX_SKIP_ROWS = 256 * WINDOW_ROWS;
const HASH_SLOTS = 16384;

/** Tells when looking shapes up costs more than it saves. The stats are the same either way. */
export class Backoff {
  private windowRows = 0;
  private hitRows = 0;
  private skipRows = 0;
  private nextSkipRows = WINDOW_ROWS;
  /** The hashes of shapes that missed. A collision overwrites the older hash. */
  private readonly seenHashes = new Int32Array(HASH_SLOTS);

  /** Stores the hash of a shape that missed. Returns whether the hash was already there. */
  checkAndAdd(hash: number): boolean {
    const slot = hash & (HASH_SLOTS - 1);
    const wasSeen = this.seenHashes[slot] === hash;
    this.seenHashes[slot] = hash;
    return wasSeen;
  }

  /** Whether to skip the memo for a batch of this many rows. */
  shouldSkip(rows: number): boolean {
    if (this.skipRows <= 0) return false;
    this.skipRows -= rows;
    return true;
  }

  addLookup(rows: number, wasHit: boolean): void {
    this.windowRows += rows;
    if (wasHit) this.hitRows += rows;
    if (this.windowRows >= WINDOW_ROWS) this.endWindow();
  }

  private endWindow(): void {
    const isWorthwhile = this.hitRows >= MIN_HIT_RATE * this.windowRows;
    this.skipRows = isWorthwhile ? 0 : this.nextSkipRows;
    this.nextSkipRows = isWorthwhile ? WINDOW_ROWS : Math.min(SKIP_GROWTH * this.nextSkipRows, MAX_SKIP_ROWS);
    this.windowRows = 0;
    this.hitRows = 0;
  }
}
