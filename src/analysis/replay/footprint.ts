import type { Outcome } from "../../engine/outcome.js";
import type { Batch } from "../../workload/call.js";

// Roughly what an engine's pools keep for each, as measured on batches at the limits.
const IO_BYTES = 4096;
const HELD_PAGE_BYTES = 48;
const REQUEST_BYTES = 512;
const DEVICE_BYTES = 2048;

/** For all engines together. */
const BUDGET_BYTES = 67108864;
/** No number of such batches adds up to much, since they all use the same few slots. */
const SMALL_BATCH_BYTES = 262144;

/**
 * An engine's pools keep the size of the largest that each slot ever held. This follows that, to tell when a new
 * engine should take its place.
 */
export class Footprint {
  private keptBytes = 0;
  private readonly slotPages: number[] = [];
  private requests = 0;
  private readonly devices = new Set<number>();
  private latestDevice = 0;
  private hasRegistered = false;

  constructor(private readonly sideBySide: number) {}

  /** Whether the engine that gave this outcome is now to be dropped. */
  isDueAfter(batch: Batch, outcome: Outcome): boolean {
    const { ios, requests } = outcome;
    for (let row = 0; row < batch.used; row++) {
      const { op, device } = batch.items[row];
      if (device !== this.latestDevice) this.addDevice(device);
      this.hasRegistered ||= op === "register" || op === "unregister";
    }
    const batchBytes = ios.used * IO_BYTES + outcome.acquired * HELD_PAGE_BYTES + requests.used * REQUEST_BYTES;
    if (batchBytes > SMALL_BATCH_BYTES) this.addSlots(outcome);
    // One engine alone had better keep what the next such batch will need again.
    const allowedBytes = this.sideBySide > 1 ? BUDGET_BYTES / this.sideBySide : 2 * (BUDGET_BYTES + batchBytes);
    // Registered buffers are all that an engine carries from batch to batch.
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
