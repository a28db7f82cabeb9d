import { MIB } from "../../../base/units.js";
import { countShift } from "../../../engine/counts.js";
import type { Outcome } from "../../../engine/outcome.js";
import type { Counts } from "../../../model/counters.js";
import { noCounts } from "../../../model/counters.js";
import { Shape } from "../../../model/shape/shape.js";
import type { Shaper } from "../../../model/shape/shaper.js";
import type { Batch, Call } from "../../../workload/call.js";
import { Backoff } from "./backoff.js";
import { ShapeTable } from "./shape-table.js";
import { SingleIoCache } from "./single-io-cache.js";

/** The budget for all memos of a process together. */
export const MEMO_BYTES = 16 * MIB;
/** Above this size, a shape is cached only when it is seen a second time, as caching costs more than replaying. */
const CACHE_ALL_BELOW_BYTES = MIB;

// Rough memory use of each cached item.
const SHAPE_BYTES = 1920;
const VALUE_BYTES = 16;
const IO_BYTES = 448;
const PIECE_BYTES = 144;

/** The outcome of one shape of batch, and how often that shape has repeated. */
export class CacheEntry {
  repeats = 0;
  private readonly rows: Call[];

  constructor(
    readonly outcome: Outcome,
    readonly shift: Counts | null,
  ) {
    this.rows = outcome.ios.inUse().map(({ call }) => call);
  }

  /** The cached outcome, pointing at this batch's rows. Valid until the next call. */
  outcomeOf({ items, used }: Batch): Outcome {
    const ios = this.outcome.ios.items;
    for (let row = 0, index = 0; row < used; row++) if (items[row].movesData) ios[index++].call = items[row];
    return this.outcome;
  }

  /** The cached outcome with its own copies of the rows, which no reader reuses. */
  get firstOutcome(): Outcome {
    return this.outcomeOf({ items: this.rows, used: this.rows.length });
  }
}

/** Caches the model's outcome for each shape of batch. The model declares the shape, so no kernel rule is repeated here. */
export class Memo {
  private readonly shape = new Shape();
  private readonly backoff = new Backoff();
  private table = new ShapeTable<CacheEntry>();
  private readonly singleIos: SingleIoCache<CacheEntry> | null;
  private keptBytes = 0;
  /** Whether `shape` belongs to the latest batch, and `store` should cache it. */
  private shouldCache = false;

  /** `onRepeats` is called for each entry that had repeats, before the entry is evicted. */
  constructor(
    private readonly shaper: Pick<Shaper, "declare" | "period">,
    private readonly onRepeats: (entry: CacheEntry) => void,
    private readonly maxBytes: number,
  ) {
    this.singleIos = shaper.period && new SingleIoCache(shaper.period);
  }

  /** A faster `lookup` for a batch of one row. It finds only outcomes that took no exit path. */
  lookupSingleIo(call: Call): CacheEntry | undefined {
    const entry = this.singleIos?.get(call);
    if (entry !== undefined) entry.repeats++;
    return entry;
  }

  /** Counts the batch as a repeat, if it is one. If not, run it and call `store`. */
  lookup(batch: Batch): CacheEntry | undefined {
    const { shape, backoff } = this;
    this.shouldCache = false;
    if (backoff.shouldSkip(batch.used)) return undefined;
    shape.clear();
    this.shaper.declare(shape, batch);
    const entry = shape.isWhole ? this.table.get(shape) : undefined;
    if (entry === undefined) this.onMiss(batch);
    else this.onHit(batch, entry);
    return entry;
  }

  private onMiss({ used }: Batch): void {
    const { shape, backoff } = this;
    const wasSeen = shape.isWhole && backoff.checkAndAdd(shape.hash);
    this.shouldCache = wasSeen || (shape.isWhole && this.keptBytes < CACHE_ALL_BELOW_BYTES);
    backoff.addLookup(used, wasSeen);
  }

  private onHit({ items, used }: Batch, entry: CacheEntry): void {
    entry.repeats++;
    this.backoff.addLookup(used, true);
    if (used === 1 && entry.outcome.exits.length === 0) this.singleIos?.set(items[0], entry);
  }

  store(outcome: Outcome, contiguous: Outcome | null): void {
    if (!this.shouldCache) return;
    const { ios, bios, requests } = outcome;
    // A finding names page frames, so it holds for no other batch.
    if (ios.inUse().some(({ violations }) => violations.length > 0)) return;
    const sizeBytes =
      SHAPE_BYTES + this.shape.count * VALUE_BYTES + ios.used * IO_BYTES + (bios.used + requests.used) * PIECE_BYTES;
    if (sizeBytes > this.maxBytes) return;
    if (this.keptBytes + sizeBytes > this.maxBytes) this.empty();
    this.keptBytes += sizeBytes;
    this.table.add(
      this.shape,
      new CacheEntry(outcome.copyForCache(), contiguous && countShift(noCounts(), outcome, contiguous)),
    );
  }

  empty(): void {
    for (const entry of this.table.values) if (entry.repeats > 0) this.onRepeats(entry);
    this.table = new ShapeTable();
    this.singleIos?.clear();
    this.keptBytes = 0;
  }
}
