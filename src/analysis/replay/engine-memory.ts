import type { Outcome } from "../../engine/outcome.js";
import type { Batch } from "../../workload/call.js";

// Rough memory use of each item in an engine's pools, as measured on batches at the limits.
const IO_BYTES = 4096;
const HELD_PAGE_BYTES = 48;
const REQUEST_BYTES = 512;
const DEVICE_BYTES = 2048;

/** The budget for all engines together. */
const BUDGET_BYTES = 67108864;
/** Smaller batches are not counted: they all reuse the same few pool slots. */
const SMALL_BATCH_BYTES = 262144;

/**
 * Estimates an engine's memory use, to tell when to replace the engine. Its pools never shrink: each slot stays as large as
 * the largest item that it ever held.
 */
export class EngineMemory {
  private keptBytes = 0;
  private readonly slotPages: number[] = [];
  private requests = 0;
  private readonly devices = new Set<number>();
  private latestDevice = 0;
  private hasRegistered = false;

  constructor(private readonly concurrentReplays: number) {}

  /** Adds the batch to the estimate. Returns whether the engine is over its budget, and should be replaced. */
  isOverBudgetAfter(batch: Batch, outcome: Outcome): boolean {
    const { ios, requests } = outcome;
    for (let row = 0; row < batch.used; row++) {
      const { op, device } = batch.items[row];
      if (device !== this.latestDevice) this.addDevice(device);
      this.hasRegistered ||= op === "register" || op === "unregister";
    }
    const batchBytes = ios.used * IO_BYTES + outcome.acquired * HELD_PAGE_BYTES + requests.used * REQUEST_BYTES;
    if (batchBytes > SMALL_BATCH_BYTES) this.addSlots(outcome);
    // A single engine gets more, since the next large batch would only allocate the same again.
    const allowedBytes =
      this.concurrentReplays > 1 ? BUDGET_BYTES / this.concurrentReplays : 2 * (BUDGET_BYTES + batchBytes);
    // A new engine would lose the registered buffers, which are the only state that outlasts a batch.
    return this.keptBytes > allowedBytes && !this.hasRegistered;
  }

  private addDevice(device: number): void {
    if (!this.devices.has(device)) this.keptBytes += DEVICE_BYTES;
    this.devices.add(device);
    this.latestDevice = device;
  }

  private addSlots({ ios, requests }: Outcome): void {
    const { slotPages } = this;
    for (let slot = 0; slot < ios.used; slot++) {
      if (slot === slotPages.length) {
        slotPages.push(0);
        this.keptBytes += IO_BYTES;
      }
      const morePages = Math.max(0, ios.items[slot].call.pageCount() - slotPages[slot]);
      slotPages[slot] += morePages;
      this.keptBytes += morePages * HELD_PAGE_BYTES;
    }
    this.keptBytes += Math.max(0, requests.used - this.requests) * REQUEST_BYTES;
    this.requests = Math.max(this.requests, requests.used);
  }
}
