import { GIB, MIB } from "../../base/units.js";
import { Batcher } from "../../input/batcher.js";
import { apiTraits } from "../../workload/apis.js";
import { type Batch, batchOf, type Call, copyBatch } from "../../workload/call.js";
import { NEW_CALL, REQ_FUA, REQ_PREFLUSH } from "../../workload/flags.js";
import type { Rebatcher, Submit } from "./change.js";

export const BATCH_ROWS = 32;
/** A larger batch gains nothing more. */
const MAX_BATCH_BYTES = GIB;
const MAX_THREADS = 1024;
const REGION_BYTES = MIB;
const DEVICE_KEY_STRIDE = 8191;

/** Batches of this many rows, whatever the rows are, as --batch makes them. */
export function fixedSizeRebatcher(rows: number, submit: Submit): Rebatcher {
  const batcher = new Batcher({ batch: rows }, submit);
  return {
    add({ items, used }): void {
      for (let row = 0; row < used; row++) batcher.add(items[row].copy(), "alone");
    },
    finish: (): void => batcher.flush(),
  };
}

/** Whether a thread's earlier I/Os must be complete before this row, and its later ones must wait for it. */
function isBarrier({ op, movesData, flags }: Call): boolean {
  return movesData ? (flags & (REQ_FUA | REQ_PREFLUSH)) !== 0 : op !== "register";
}

/** All that another disk's rebatcher must know of these rows: a flush for each barrier. */
export function barriersAmong(calls: readonly Call[]): Call[] {
  return calls.filter(isBarrier).map((call) => call.bare({ op: "flush", lengthBytes: 0, iovCount: 0, flags: 0 }));
}

/** A disk may do the I/Os of one batch in any order, so two that overlap cannot share one unless both are reads. */
function conflicts(a: Call, b: Call): boolean {
  const overlap = a.offsetBytes < b.offsetBytes + b.lengthBytes && b.offsetBytes < a.offsetBytes + a.lengthBytes;
  return overlap && a.device === b.device && (a.op !== "read" || b.op !== "read");
}

/** Whether a barrier also waits for this earlier I/O of another thread. A FUA write waits for none. */
function waitsFor(barrier: Call, earlier: Call): boolean {
  if (barrier.op !== "flush" && !(barrier.flags & REQ_PREFLUSH)) return !barrier.movesData;
  // A flush that names no file is one of the whole disk.
  return barrier.deviceName === "" || (barrier.device === earlier.device && earlier.op !== "read");
}

/** I/Os by the regions that they touch, so that finding a conflict takes no longer with many threads. */
class RegionIndex {
  private readonly regions = new Map<number, Call[]>();

  add(call: Call): void {
    for (const key of regionKeysOf(call)) {
      const calls = this.regions.get(key);
      if (calls) calls.push(call);
      else this.regions.set(key, [call]);
    }
  }

  delete(call: Call): void {
    for (const key of regionKeysOf(call)) {
      const calls = this.regions.get(key) as Call[];
      if (calls.length === 1) this.regions.delete(key);
      else calls.splice(calls.indexOf(call), 1);
    }
  }

  conflictWith(call: Call): Call | undefined {
    for (const key of regionKeysOf(call)) {
      const found = this.regions.get(key)?.find((other) => conflicts(call, other));
      if (found) return found;
    }
    return undefined;
  }
}

/** Two regions may share a key, which only adds to the I/Os that are looked at. */
function regionKeysOf({ device, offsetBytes, lengthBytes }: Call): number[] {
  const keys: number[] = [];
  for (let region = Math.floor(offsetBytes / REGION_BYTES); region * REGION_BYTES < offsetBytes + lengthBytes; region++)
    keys.push(region + device * DEVICE_KEY_STRIDE);
  return keys;
}

const bytesOf = (calls: readonly Call[]): number => calls.reduce((sum, { lengthBytes }) => sum + lengthBytes, 0);

/** Gathers each thread's I/Os into larger batches, as far as the program could have. It never divides a batch. */
export class ThreadRebatcher implements Rebatcher {
  private readonly queues = new Map<string, Call[]>();
  private readonly queued = new RegionIndex();

  constructor(
    private readonly order: "as-submitted" | "by-offset",
    private readonly submit: Submit,
  ) {}

  add(batch: Batch): void {
    const calls = copyBatch(batch);
    const [{ thread }] = calls;
    for (const call of calls) this.drainAllBefore(call);
    if (calls.some((call) => isBarrier(call) || apiTraits(call.api).pages === "pipe" || call.thread !== thread)) {
      for (const call of calls) this.drain(call.thread);
      this.submit(batchOf(calls));
      return;
    }
    const registrations = calls.filter(({ op }) => op === "register");
    if (registrations.length > 0) this.submit(batchOf(registrations));
    if (registrations.length < calls.length) this.enqueue(calls.filter(({ movesData }) => movesData));
  }

  finish(): void {
    for (const thread of this.queues.keys()) this.drain(thread);
  }

  /** Submits the queues, of any thread, that hold an I/O which this row must follow. */
  private drainAllBefore(call: Call): void {
    const { queues, queued } = this;
    if (isBarrier(call))
      for (const [thread, queue] of queues) if (queue.some((earlier) => waitsFor(call, earlier))) this.drain(thread);
    if (call.movesData)
      for (let earlier = queued.conflictWith(call); earlier; earlier = queued.conflictWith(call))
        this.drain(earlier.thread);
  }

  private enqueue(calls: Call[]): void {
    const [{ thread }] = calls;
    const queue = this.queues.get(thread) ?? [];
    if (queue.length + calls.length > BATCH_ROWS || bytesOf(queue) + bytesOf(calls) > MAX_BATCH_BYTES)
      this.drain(thread);
    if (this.queues.size === MAX_THREADS) this.finish();
    const joined = this.queues.get(thread) ?? [];
    for (const call of calls) {
      if (call.api === "sync") call.api = "aio";
      call.flags &= ~NEW_CALL;
      joined.push(call);
      this.queued.add(call);
    }
    this.queues.set(thread, joined);
  }

  private drain(thread: string): void {
    const calls = this.queues.get(thread);
    if (calls === undefined) return;
    this.queues.delete(thread);
    for (const call of calls) this.queued.delete(call);
    if (this.order === "by-offset") calls.sort((a, b) => a.device - b.device || a.offsetBytes - b.offsetBytes);
    this.submit(batchOf(calls));
  }
}
