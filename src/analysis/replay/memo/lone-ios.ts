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
  placeBytes: number;
  value: Value;
}

/** As in most traces, it has no address or fault, and nothing fitted. */
function isBare({ iovCount, faults, fileEndBytes, wait }: Call): boolean {
  return iovCount === 0 && faults === NO_FAULTS && fileEndBytes === Number.POSITIVE_INFINITY && wait === null;
}

/** A short cut to the shapes of bare rows that are each a batch, on a system whose shapes have a period. */
export class LoneIos<Value> {
  /** A newer entry takes an older one's slot. */
  private readonly slots: (Entry<Value> | null)[] = new Array(1 << SLOT_BITS).fill(null);

  constructor(private readonly period: Period) {}

  get(call: Call): Value | undefined {
    const { op, lengthBytes } = call;
    const placeBytes = call.offsetBytes & this.period.mask;
    const entry = this.slots[slotOf(call, placeBytes)];
    if (entry === null || entry.lengthBytes !== lengthBytes || entry.placeBytes !== placeBytes) return undefined;
    return entry.op === op && entry.api === call.api && entry.flags === call.flags && this.covers(call)
      ? entry.value
      : undefined;
  }

  set(call: Call, value: Value): void {
    if (!this.covers(call)) return;
    const { op, api, flags, lengthBytes } = call;
    const placeBytes = call.offsetBytes & this.period.mask;
    this.slots[slotOf(call, placeBytes)] = { op, api, flags, lengthBytes, placeBytes, value };
  }

  clear(): void {
    this.slots.fill(null);
  }

  private covers(call: Call): boolean {
    return isBare(call) && call.offsetBytes + call.lengthBytes <= this.period.endBytes;
  }
}

function slotOf({ op, flags, lengthBytes }: Call, placeBytes: number): number {
  return Math.imul(lengthBytes + Math.imul(placeBytes, 8191) + 8 * flags + op.length, 0x9e3779b1) >>> (32 - SLOT_BITS);
}
