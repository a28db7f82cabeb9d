import { PAGE_BYTES, pagesSpanned, remainder } from "../base/units.js";
import type { Api } from "./apis.js";
import { type Faults, NO_FAULTS } from "./faults.js";
import { NEW_CALL } from "./flags.js";
import type { RecordedContext } from "./recorded-context.js";

export const OPS = ["read", "write", "append", "flush", "discard", "fork", "touch", "register", "unregister"] as const;
export type Op = (typeof OPS)[number];

/** A number for an operation or an API. It is unique, as no two share both their first letter and their length. */
export const codeOf = (word: Op | Api): number => word.charCodeAt(0) * 16 + word.length;

/** As an address: a page-aligned buffer that nothing else uses. */
export const OWN_BUFFER = -1;

/** How long a row's requests wait for the disk. The model has no clock, so these are positions in a capture's order of events. */
export interface QueueWait {
  readonly queuedAt: number;
  /** When the row left its task's plug. `queuedAt` if the capture does not show that. */
  readonly insertedAt: number;
  /** When its last part went to the driver. `queuedAt` if the capture does not show that. */
  readonly dispatchedAt: number;
}

/** One row of a trace: what the program asked for. Readers refill pooled instances, so keep a `copy`, never the row itself. */
export class Call {
  op: Op = "read";
  /** null: `sync` alone, `aio` in a batch. */
  api: Api | null = null;
  offsetBytes = 0;
  lengthBytes = 0;
  /** 0: one OWN_BUFFER of `lengthBytes`. */
  iovCount = 0;
  iovAddresses: number[] = [];
  iovLengthsBytes: number[] = [];
  flags = 0;
  faults: Faults = NO_FAULTS;
  /** An index into the trace's device names. */
  device = 0;
  deviceName = "";
  /** NaN if the trace has no times. */
  timeSeconds = Number.NaN;
  /** The number in the batch column, or -1. */
  batchValue = -1;
  /** Who made the call, and from where in the program. Empty if the trace does not say. */
  thread = "";
  site = "";
  recorded: RecordedContext | null = null;
  /** What really happened, if the trace shows it. The type is opaque so that the model cannot read it: see observed.ts. */
  observed: object | null = null;
  /** Fitted to a read that really came up short: where its file ends, if the file is given no size. */
  fileEndBytes: number | null = null;
  /** Copied from a capture of a busy disk. */
  wait: QueueWait | null = null;
  /** An index into the trace's files. */
  file = 0;
  line = 0;

  reset(): void {
    this.api = null;
    this.offsetBytes = 0;
    this.lengthBytes = 0;
    this.iovCount = 0;
    this.flags = 0;
    this.faults = NO_FAULTS;
    this.device = 0;
    this.timeSeconds = Number.NaN;
    this.batchValue = -1;
    this.thread = "";
    this.site = "";
    this.recorded = null;
    this.observed = null;
    this.fileEndBytes = null;
  }

  get movesData(): boolean {
    return this.op === "read" || this.op === "write" || this.op === "append";
  }

  get isMemoryEvent(): boolean {
    return !this.movesData && this.op !== "flush" && this.op !== "discard";
  }

  addIovec(address: number, lengthBytes: number): void {
    this.iovAddresses[this.iovCount] = address;
    this.iovLengthsBytes[this.iovCount++] = lengthBytes;
  }

  /** Each buffer as address and length, the implied one included. */
  buffers(): [number, number][] {
    if (this.iovCount === 0) return [[OWN_BUFFER, this.lengthBytes]];
    return this.iovLengthsBytes
      .slice(0, this.iovCount)
      .map((lengthBytes, index) => [this.iovAddresses[index], lengthBytes]);
  }

  /** Pages spanned by the buffers. A page that two buffers share counts twice. */
  pageCount(): number {
    let pages = this.iovCount === 0 ? pagesSpanned(0, this.lengthBytes) : 0;
    for (let index = 0; index < this.iovCount; index++) {
      pages += pagesSpanned(remainder(Math.max(0, this.iovAddresses[index]), PAGE_BYTES), this.iovLengthsBytes[index]);
    }
    return pages;
  }

  copy(changes: Partial<Call> = {}): Call {
    const iovAddresses = this.iovAddresses.slice(0, this.iovCount);
    const iovLengthsBytes = this.iovLengthsBytes.slice(0, this.iovCount);
    return Object.assign(new Call(), this, { iovAddresses, iovLengthsBytes }, changes);
  }

  /** A copy with only what the program asked for: nothing observed or fitted. */
  bare(changes: Partial<Call> = {}): Call {
    return this.copy({
      observed: null,
      fileEndBytes: null,
      wait: null,
      flags: this.flags & ~NEW_CALL,
      ...changes,
    });
  }

  withBuffers(buffers: readonly [number, number][]): Call {
    const changed = this.copy({ iovCount: 0, lengthBytes: buffers.reduce((sum, [, length]) => sum + length, 0) });
    if (buffers.length !== 1 || buffers[0][0] !== OWN_BUFFER) for (const buffer of buffers) changed.addIovec(...buffer);
    return changed;
  }
}

/** Rows that go to the kernel in one call: the first `used` of `items`. */
export interface Batch {
  readonly items: readonly Call[];
  readonly used: number;
}

export function batchOf(calls: readonly Call[]): Batch {
  return { items: calls, used: calls.length };
}

export function apiOf(call: Call, batch: Batch): Api {
  return call.api ?? (batch.used > 1 ? "aio" : "sync");
}

/** Copies the rows. Each gets an explicit API, so that it means the same in a smaller batch. */
export function copyBatch(batch: Batch): Call[] {
  return batch.items.slice(0, batch.used).map((call) => call.copy({ api: apiOf(call, batch) }));
}
