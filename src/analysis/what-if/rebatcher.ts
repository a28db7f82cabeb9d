import { GIB } from "../../base/units.js";
import { type Batch, type Call, copyBatch } from "../../workload/call.js";
import { NEW_CALL } from "../../workload/flags.js";
import { BATCH_ROWS } from "./changes.js";

/** A batch of more than this gains nothing from more. */
const MAX_BYTES = GIB;
const MAX_THREADS = 1024;

/** The device may do the I/Os of one batch in any order, so these two cannot share one. */
function conflict(a: Call, b: Call): boolean {
  const overlap = a.offsetBytes < b.offsetBytes + b.lengthBytes && b.offsetBytes < a.offsetBytes + a.lengthBytes;
  return overlap && a.device === b.device && (a.op !== "read" || b.op !== "read");
}

const sizeOf = (calls: readonly Call[]): number => calls.reduce((sum, { lengthBytes }) => sum + lengthBytes, 0);

/** Gathers each thread's I/Os into larger batches, as far as the program could have: never across a flush of their file. */
export class Rebatcher {
  private readonly queues = new Map<string, Call[]>();

  constructor(
    private readonly sorts: boolean,
    private readonly submit: (calls: Call[]) => void,
  ) {}

  add(batch: Batch): void {
    const calls = copyBatch(batch);
    const barriers = calls.filter(({ movesData, op }) => !movesData && op !== "register");
    if (barriers.length > 0 || calls.some(({ api }) => api === "splice")) {
      const isBarred = (call: Call): boolean =>
        barriers.some(
          ({ op, device }) => op !== "flush" || device === 0 || (device === call.device && call.op !== "read"),
        );
      for (const [thread, queue] of this.queues)
        if (thread === calls[0].thread || queue.some(isBarred)) this.drain(thread);
      this.submit(calls);
      return;
    }
    const registrations = calls.filter(({ op }) => op === "register");
    if (registrations.length > 0) this.submit(registrations);
    if (registrations.length < calls.length) this.enqueue(calls.filter(({ movesData }) => movesData));
  }

  private enqueue(calls: Call[]): void {
    const [{ thread }] = calls;
    const waiting = this.queues.get(thread) ?? [];
    const isTooMuch = waiting.length + calls.length > BATCH_ROWS || sizeOf(waiting) + sizeOf(calls) > MAX_BYTES;
    if (isTooMuch || calls.some((call) => waiting.some((other) => conflict(call, other)))) this.drain(thread);
    if (this.queues.size === MAX_THREADS) this.finish();
    for (const call of calls) {
      if (call.api === "sync") call.api = "aio";
      call.flags &= ~NEW_CALL;
    }
    this.queues.set(thread, (this.queues.get(thread) ?? []).concat(calls));
  }

  private drain(thread: string): void {
    const calls = this.queues.get(thread);
    this.queues.delete(thread);
    if (calls)
      this.submit(this.sorts ? calls.sort((a, b) => a.device - b.device || a.offsetBytes - b.offsetBytes) : calls);
  }

  finish(): void {
    for (const thread of this.queues.keys()) this.drain(thread);
  }
}
