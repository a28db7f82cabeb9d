import { GIB } from "../../base/units.js";
import type { Waiting } from "../../input/config/captured/merge-signs.js";
import { type Batch, batchOf, type Call } from "../../workload/call.js";
import { NEW_CALL, WAITS_AS_CAPTURED } from "../../workload/flags.js";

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
    const nowAt = rows.find(({ captured }) => captured)?.captured?.queuedAt ?? 0;
    while (this.held.length > 0 && (this.held[0].untilAt < nowAt || this.heldRows > MAX_ROWS)) this.release();
    const bundle: Bundle = { calls: [rows], rows: rows.length, sizeBytes: 0, untilAt: 0, into: null };
    this.held.push(bundle);
    this.heldRows += rows.length;
    rows[0].flags |= NEW_CALL;
    for (const row of rows) {
      row.flags |= WAITS_AS_CAPTURED;
      const last = this.waiting === "next" && row.captured?.last.request;
      if (row.captured && last) row.captured = { ...row.captured, dispatchedAt: last.nextAt };
      bundle.sizeBytes += row.movesData ? row.lengthBytes : 0;
      bundle.untilAt = Math.max(bundle.untilAt, row.captured?.dispatchedAt ?? 0);
    }
    for (const row of rows) this.meetNeighbours(row, bundle);
  }

  private meetNeighbours(row: Call, bundle: Bundle): void {
    const { captured } = row;
    if (captured === null) return;
    const [start, end] = edgesOf(row);
    for (const [other, owner] of [this.ends.get(start), this.starts.get(end)].filter((entry) => entry !== undefined)) {
      const { queuedAt = 0, dispatchedAt = 0 } = other.captured ?? {};
      if (queuedAt < captured.dispatchedAt && captured.queuedAt < dispatchedAt) join(rootOf(owner), rootOf(bundle));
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
