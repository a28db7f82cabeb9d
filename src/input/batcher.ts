import { InputError } from "../base/errors.js";
import { bytes, count } from "../base/human.js";
import { parseDuration } from "../base/quantity.js";
import { type Batch, Call } from "../workload/call.js";
import { CALLER_PLUGGED } from "../workload/flags.js";
import { MAX_BATCH_BYTES, MAX_BATCH_IOVECS, MAX_BATCH_ROWS } from "../workload/limits.js";
import type { ReadOptions } from "./options.js";

/**
 * How a row joins the previous one: not at all, in the same system call, or in a plug that may be split if too large.
 */
export type Grouping = "alone" | "same-call" | "same-plug";

/** Gathers rows into batches: as the trace has them, or as --batch and --batch-window say. */
export class Batcher implements Batch {
  readonly items: Call[] = [];
  used = 0;
  /** The row that a reader fills next. */
  spare = new Call();
  private sizeBytes = 0;
  private iovecs = 0;
  private readonly maxRows: number;
  private readonly windowSeconds: number;
  private readonly regroups: boolean;

  constructor(
    { batch, batchWindow }: ReadOptions,
    private readonly deliver: (batch: Batch) => void,
  ) {
    this.regroups = batch !== undefined || batchWindow !== undefined;
    this.maxRows = batch ?? MAX_BATCH_ROWS;
    this.windowSeconds = batchWindow === undefined ? -1 : parseDuration(batchWindow, "--batch-window");
  }

  add(call: Call, traceGrouping: Grouping): void {
    const grouping = this.regroups ? this.regroup(call) : traceGrouping;
    const sizeBytes = call.op === "discard" ? 0 : call.lengthBytes;
    if (grouping === "alone") this.flush();
    else if (
      this.used === MAX_BATCH_ROWS ||
      this.sizeBytes + sizeBytes > MAX_BATCH_BYTES ||
      this.iovecs + call.iovCount > MAX_BATCH_IOVECS
    ) {
      if (grouping === "same-call") throw tooLarge(call.line);
      this.flush();
    }
    this.sizeBytes += sizeBytes;
    this.iovecs += call.iovCount;
    if (call === this.spare) this.spare = this.used < this.items.length ? this.items[this.used] : new Call();
    this.items[this.used++] = call;
  }

  flush(): void {
    if (this.used > 0) this.deliver(this);
    this.used = 0;
    this.sizeBytes = 0;
    this.iovecs = 0;
  }

  /** The options replace the trace's own batches, as if the program used io_submit. */
  private regroup(call: Call): Grouping {
    if (call.api === "sync") call.api = null;
    call.flags &= ~CALLER_PLUGGED;
    call.batchValue = -1;
    if (this.windowSeconds >= 0 && Number.isNaN(call.timeSeconds)) {
      throw new InputError("--batch-window needs a time for every row", "Use --batch N instead.", { line: call.line });
    }
    if (this.used === 0 || this.used >= this.maxRows) return "alone";
    if (this.windowSeconds < 0) return "same-plug";
    const elapsedSeconds = call.timeSeconds - this.items[0].timeSeconds;
    // A row exactly one window later is in, whatever the rounding of the two times.
    const slackSeconds = Math.abs(call.timeSeconds) * Number.EPSILON;
    return elapsedSeconds >= 0 && elapsedSeconds <= this.windowSeconds + slackSeconds ? "same-plug" : "alone";
  }
}

function tooLarge(line: number): InputError {
  const limits = `${count(MAX_BATCH_ROWS)} rows, ${count(MAX_BATCH_IOVECS)} iovecs or ${bytes(MAX_BATCH_BYTES)}`;
  return new InputError(`one batch has more than ${limits}`, "Give each system call its own batch value.", { line });
}
