import { MIB } from "../../../base/units.js";
import type { Outcome } from "../../../engine/outcome.js";
import type { Counts } from "../../../model/counters.js";
import { Shape } from "../../../model/shape/shape.js";
import type { Shaper } from "../../../model/shape/shaper.js";
import type { Batch, Call } from "../../../workload/call.js";
import { Backoff } from "./backoff.js";
import { LoneIos } from "./lone-ios.js";
import { ShapeTable } from "./shape-table.js";

/** For all the memos of a process together. */
export const MEMO_BYTES = 16 * MIB;
/** Beyond this, a shape is kept only when it comes again: to keep one costs more than to replay it. */
const KEPT_AT_FIRST_SIGHT_BYTES = MIB;

// Roughly what is kept of each.
const SHAPE_BYTES = 1920;
const VALUE_BYTES = 16;
const IO_BYTES = 448;
const PIECE_BYTES = 144;

/** What a batch of one shape comes to, and how often another has come since the first. */
export class CacheEntry {
  repeats = 0;
  private readonly rows: Call[];

  constructor(
    readonly outcome: Outcome,
    readonly shift: Counts | null,
  ) {
    this.rows = outcome.ios.inUse().map(({ call }) => call);
  }

  /** As the outcome of this batch. It is good until the next call. */
  outcomeOf({ items, used }: Batch): Outcome {
    const ios = this.outcome.ios.items;
    for (let row = 0, index = 0; row < used; row++) if (items[row].movesData) ios[index++].call = items[row];
    return this.outcome;
  }

  /** With rows that no reader has filled anew. */
  get firstOutcome(): Outcome {
    return this.outcomeOf({ items: this.rows, used: this.rows.length });
  }
}

/** Remembers what the model made of each shape of batch. It knows no rule of the kernel: the model declares the shape. */
export class Memo {
  private readonly shape = new Shape();
  private readonly backoff = new Backoff();
  private table = new ShapeTable<CacheEntry>();
  private readonly lone: LoneIos<CacheEntry> | null;
  private keptBytes = 0;
  /** Whether `shape` is that of the latest batch, and is to be learnt. */
  private isWorthKeeping = false;

  /** `onRepeats` hears of each shape that came again, before it is forgotten. */
  constructor(
    private readonly shaper: Pick<Shaper, "declare" | "period">,
    private readonly onRepeats: (known: CacheEntry) => void,
    private readonly mostBytes: number,
  ) {
    this.lone = shaper.period && new LoneIos(shaper.period);
  }

  /** A quicker `recall`, for the commonest kind of batch. It knows only those whose outcome has no exit path. */
  recallLone(call: Call): CacheEntry | undefined {
    const known = this.lone?.get(call);
    if (known !== undefined) known.repeats++;
    return known;
  }

  /** Counts the batch as a repeat, if it is one. If not, run it and call `learn`. */
  recall(batch: Batch): CacheEntry | undefined {
    const { shape, backoff } = this;
    this.isWorthKeeping = false;
    if (backoff.shouldSkip(batch.used)) return undefined;
    shape.clear();
    this.shaper.declare(shape, batch);
    const known = shape.isWhole ? this.table.get(shape) : undefined;
    if (known === undefined) this.onMiss(batch);
    else this.onHit(batch, known);
    return known;
  }

  private onMiss({ used }: Batch): void {
    const { shape, backoff } = this;
    const cameBefore = shape.isWhole && backoff.sight(shape.hash);
    this.isWorthKeeping = cameBefore || (shape.isWhole && this.keptBytes < KEPT_AT_FIRST_SIGHT_BYTES);
    backoff.note(used, cameBefore);
  }

  private onHit({ items, used }: Batch, known: CacheEntry): void {
    known.repeats++;
    this.backoff.note(used, true);
    if (used === 1 && known.outcome.exits.length === 0) this.lone?.set(items[0], known);
  }

  learn(outcome: Outcome, shift: Counts | null): void {
    if (!this.isWorthKeeping) return;
    const { ios, bios, requests } = outcome;
    // A finding names pages, and so is its batch's own.
    if (ios.inUse().some(({ violations }) => violations.length > 0)) return;
    const sizeBytes =
      SHAPE_BYTES + this.shape.count * VALUE_BYTES + ios.used * IO_BYTES + (bios.used + requests.used) * PIECE_BYTES;
    if (sizeBytes > this.mostBytes) return;
    if (this.keptBytes + sizeBytes > this.mostBytes) this.empty();
    this.keptBytes += sizeBytes;
    this.table.add(this.shape, new CacheEntry(outcome.kept(), shift?.slice() ?? null));
  }

  empty(): void {
    for (const known of this.table.values) if (known.repeats > 0) this.onRepeats(known);
    this.table = new ShapeTable();
    this.lone?.clear();
    this.keptBytes = 0;
  }
}
