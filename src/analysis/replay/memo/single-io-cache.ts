import type { Period } from "../../../model/shape/shaper.js";
import type { Api } from "../../../workload/apis.js";
import type { Call, Op } from "../../../workload/call.js";
import { NO_FAULTS } from "../../../workload/faults.js";

const SLOT_BITS = 12;

interface Entry<Value> {
  op: Op;
  api: Api | null;
  flags: number;
  lengthBytes: number;
  periodOffsetBytes: number;
  value: Value;
}

/** Whether the row has no address, fault or fitted input, as in most traces. */
function isPlain({ iovCount, faults, fileEndBytes, wait }: Call): boolean {
  return iovCount === 0 && faults === NO_FAULTS && fileEndBytes === null && wait === null;
}

/** The memo's fast path, for batches of one plain row. It needs a system whose shapes repeat with a fixed period of the offset. */
export class SingleIoCache<Value> {
  /** Direct-mapped: a collision overwrites the older entry. */
  private readonly slots: (Entry<Value> | null)[] = new Array(1 << SLOT_BITS).fill(null);

  constructor(private readonly period: Period) {}

  get(call: Call): Value | undefined {
    const { op, lengthBytes } = call;
    const periodOffsetBytes = call.offsetBytes & this.period.mask;
    const entry = this.slots[slotOf(call, periodOffsetBytes)];
    if (entry === null || entry.lengthBytes !== lengthBytes || entry.periodOffsetBytes !== periodOffsetBytes)
      return undefined;
    return entry.op === op && entry.api === call.api && entry.flags === call.flags && this.covers(call)
      ? entry.value
      : undefined;
  }

  set(call: Call, value: Value): void {
    if (!this.covers(call)) return;
    const { op, api, flags, lengthBytes } = call;
    const periodOffsetBytes = call.offsetBytes & this.period.mask;
    this.slots[slotOf(call, periodOffsetBytes)] = { op, api, flags, lengthBytes, periodOffsetBytes, value };
  }

  clear(): void {
    this.slots.fill(null);
  }

  private covers(call: Call): boolean {
    return isPlain(call) && call.offsetBytes + call.lengthBytes <= this.period.endBytes;
  }
}

function slotOf({ op, flags, lengthBytes }: Call, periodOffsetBytes: number): number {
  return (
    Math.imul(lengthBytes + Math.imul(periodOffsetBytes, 8191) + 8 * flags + op.length, 0x9e3779b1) >>> (32 - SLOT_BITS)
  );
}
