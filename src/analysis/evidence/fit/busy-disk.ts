import { GIB } from "../../../base/units.js";
import type { MergeDeadline } from "../../../engine/load-disk.js";
import { type Batch, batchOf, type Call, type QueueWait } from "../../../workload/call.js";
import { NEW_CALL } from "../../../workload/flags.js";
import { markFitted, observedOf } from "../../../workload/observed.js";

/** The limit on a joined batch, and on the rows that wait to be delivered. */
const MAX_ROWS = 8192;
const MAX_BYTES = GIB;

/** Calls that may share a request. */
interface CallGroup {
  calls: Call[][];
  rows: number;
  sizeBytes: number;
  /** When the last of the calls was dispatched to the driver. */
  lastDispatchAt: number;
  /** The earlier group that this one was joined to. */
  joinedTo: CallGroup | null;
}

function edgesOf({ device, op, offsetBytes, lengthBytes }: Call): [start: string, end: string] {
  return [`${device} ${op} ${offsetBytes}`, `${device} ${op} ${offsetBytes + lengthBytes}`];
}

function rootOf(group: CallGroup): CallGroup {
  let root = group;
  while (root.joinedTo) root = root.joinedTo;
  return root;
}

function join(a: CallGroup, b: CallGroup): void {
  if (a === b || a.rows + b.rows > MAX_ROWS || a.sizeBytes + b.sizeBytes > MAX_BYTES) return;
  const [earlier, later] = a.calls[0][0].line <= b.calls[0][0].line ? [a, b] : [b, a];
  earlier.calls.push(...later.calls.splice(0));
  earlier.rows += later.rows;
  earlier.sizeBytes += later.sizeBytes;
  earlier.lastDispatchAt = Math.max(earlier.lastDispatchAt, later.lastDispatchAt);
  Object.assign(later, { lastDispatchAt: 0, joinedTo: earlier });
}

/** Joins the batches of a capture whose neighbouring bios waited for the disk at one time, so that the model can merge them. */
export class BusyDisk {
  private readonly pending: CallGroup[] = [];
  private pendingRows = 0;
  /** The latest row that starts, and the latest that ends, at each edge. */
  private readonly starts = new Map<string, [Call, CallGroup]>();
  private readonly ends = new Map<string, [Call, CallGroup]>();

  constructor(
    private readonly mergeDeadline: MergeDeadline,
    private readonly deliver: (batch: Batch) => void,
  ) {}

  /** Takes ownership of the rows of one call. */
  add(rows: Call[]): void {
    for (const row of rows) row.wait = this.waitOf(row);
    const nowAt = rows.find(({ wait }) => wait)?.wait?.queuedAt ?? 0;
    while (this.pending.length > 0 && (this.pending[0].lastDispatchAt < nowAt || this.pendingRows > MAX_ROWS))
      this.deliverOldest();
    const group: CallGroup = { calls: [rows], rows: rows.length, sizeBytes: 0, lastDispatchAt: 0, joinedTo: null };
    this.pending.push(group);
    this.pendingRows += rows.length;
    rows[0].flags |= NEW_CALL;
    for (const row of rows) {
      group.sizeBytes += row.movesData ? row.lengthBytes : 0;
      group.lastDispatchAt = Math.max(group.lastDispatchAt, row.wait?.dispatchedAt ?? 0);
    }
    for (const row of rows) this.joinNeighbours(row, group);
  }

  private waitOf(row: Call): QueueWait | null {
    const { bio } = observedOf(row);
    if (bio === null) return null;
    const { queuedAt, insertedAt, dispatchedAt, last } = bio;
    return {
      queuedAt,
      insertedAt,
      dispatchedAt: this.mergeDeadline === "next" && last.request ? last.request.nextAt : dispatchedAt,
    };
  }

  private joinNeighbours(row: Call, group: CallGroup): void {
    const { wait } = row;
    if (wait === null) return;
    const [start, end] = edgesOf(row);
    for (const [other, owner] of [this.ends.get(start), this.starts.get(end)].filter((entry) => entry !== undefined)) {
      const { queuedAt = 0, dispatchedAt = 0 } = other.wait ?? {};
      if (queuedAt >= wait.dispatchedAt || wait.queuedAt >= dispatchedAt) continue;
      join(rootOf(owner), rootOf(group));
      for (const each of [row, other]) markFitted(each, { requestsFit: observedOf(each).requestsFit ?? "timing" });
    }
    this.starts.set(start, [row, group]);
    this.ends.set(end, [row, group]);
  }

  private deliverOldest(): void {
    const { calls } = this.pending.shift() as CallGroup;
    const rows = calls.sort(([a], [b]) => a.line - b.line).flat();
    this.pendingRows -= rows.length;
    for (const row of rows) {
      const [start, end] = edgesOf(row);
      if (this.starts.get(start)?.[0] === row) this.starts.delete(start);
      if (this.ends.get(end)?.[0] === row) this.ends.delete(end);
    }
    if (rows.length > 0) this.deliver(batchOf(rows));
  }

  finish(): void {
    while (this.pending.length > 0) this.deliverOldest();
  }
}
