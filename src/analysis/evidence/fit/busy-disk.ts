import { GIB } from "../../../base/units.js";
import type { Waiting } from "../../../engine/load-disk.js";
import type { QueueWait } from "../../../workload/call.js";
import { type Batch, batchOf, type Call } from "../../../workload/call.js";
import { NEW_CALL } from "../../../workload/flags.js";
import { markFitted, observedOf } from "../../../workload/observed.js";

/** A batch grows no further, and nothing is held back for longer. */
const MAX_ROWS = 8192;
const MAX_BYTES = GIB;

/** Calls that may share a request. */
interface Bundle {
  calls: Call[][];
  rows: number;
  sizeBytes: number;
  /** When the last of them went to the driver. */
  untilAt: number;
  /** The earlier bundle that it became part of. */
  into: Bundle | null;
}

function edgesOf({ device, op, offsetBytes, lengthBytes }: Call): [start: string, end: string] {
  return [`${device} ${op} ${offsetBytes}`, `${device} ${op} ${offsetBytes + lengthBytes}`];
}

function rootOf(bundle: Bundle): Bundle {
  let root = bundle;
  while (root.into) root = root.into;
  return root;
}

function join(a: Bundle, b: Bundle): void {
  if (a === b || a.rows + b.rows > MAX_ROWS || a.sizeBytes + b.sizeBytes > MAX_BYTES) return;
  const [earlier, later] = a.calls[0][0].line <= b.calls[0][0].line ? [a, b] : [b, a];
  earlier.calls.push(...later.calls.splice(0));
  earlier.rows += later.rows;
  earlier.sizeBytes += later.sizeBytes;
  earlier.untilAt = Math.max(earlier.untilAt, later.untilAt);
  Object.assign(later, { untilAt: 0, into: earlier });
}

/** Joins the batches of a capture whose neighbouring bios waited for the disk at one time, so that the model sees them meet. */
export class BusyDisk {
  private readonly held: Bundle[] = [];
  private heldRows = 0;
  /** The latest row that starts, and the latest that ends, at each edge. */
  private readonly starts = new Map<string, [Call, Bundle]>();
  private readonly ends = new Map<string, [Call, Bundle]>();

  constructor(
    private readonly waiting: Waiting,
    private readonly deliver: (batch: Batch) => void,
  ) {}

  /** The rows of one call, which become its own. */
  add(rows: Call[]): void {
    for (const row of rows) row.wait = this.waitOf(row);
    const nowAt = rows.find(({ wait }) => wait)?.wait?.queuedAt ?? 0;
    while (this.held.length > 0 && (this.held[0].untilAt < nowAt || this.heldRows > MAX_ROWS)) this.release();
    const bundle: Bundle = { calls: [rows], rows: rows.length, sizeBytes: 0, untilAt: 0, into: null };
    this.held.push(bundle);
    this.heldRows += rows.length;
    rows[0].flags |= NEW_CALL;
    for (const row of rows) {
      bundle.sizeBytes += row.movesData ? row.lengthBytes : 0;
      bundle.untilAt = Math.max(bundle.untilAt, row.wait?.dispatchedAt ?? 0);
    }
    for (const row of rows) this.meetNeighbours(row, bundle);
  }

  private waitOf(row: Call): QueueWait | null {
    const { bio } = observedOf(row);
    if (bio === null) return null;
    const { queuedAt, insertedAt, dispatchedAt, last } = bio;
    return {
      queuedAt,
      insertedAt,
      dispatchedAt: this.waiting === "next" && last.request ? last.request.nextAt : dispatchedAt,
    };
  }

  private meetNeighbours(row: Call, bundle: Bundle): void {
    const { wait } = row;
    if (wait === null) return;
    const [start, end] = edgesOf(row);
    for (const [other, owner] of [this.ends.get(start), this.starts.get(end)].filter((entry) => entry !== undefined)) {
      const { queuedAt = 0, dispatchedAt = 0 } = other.wait ?? {};
      if (queuedAt >= wait.dispatchedAt || wait.queuedAt >= dispatchedAt) continue;
      join(rootOf(owner), rootOf(bundle));
      for (const each of [row, other]) markFitted(each, { requestsFit: observedOf(each).requestsFit ?? "timing" });
    }
    this.starts.set(start, [row, bundle]);
    this.ends.set(end, [row, bundle]);
  }

  private release(): void {
    const { calls } = this.held.shift() as Bundle;
    const rows = calls.sort(([a], [b]) => a.line - b.line).flat();
    this.heldRows -= rows.length;
    for (const row of rows) {
      const [start, end] = edgesOf(row);
      if (this.starts.get(start)?.[0] === row) this.starts.delete(start);
      if (this.ends.get(end)?.[0] === row) this.ends.delete(end);
    }
    if (rows.length > 0) this.deliver(batchOf(rows));
  }

  finish(): void {
    while (this.held.length > 0) this.release();
  }
}
