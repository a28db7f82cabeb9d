import { BLK_PLUG_FLUSH_BYTES } from "../../model/queue/plug.js";
import type { Op } from "../../workload/call.js";
import { CALLER_PLUGGED } from "../../workload/flags.js";
import { isShown } from "../../workload/observed.js";
import type { Grouping } from "../batcher.js";
import { Action, type BlockEvent } from "./event.js";
import type { TrackedBio } from "./tracked-bio.js";

/** A row is held for up to this many later rows, to learn its plug and its result. This bounds a lost unplug's cost. */
const MAX_HELD_ROWS = 4096;
/** A row is held this many times as long if its request is in a backlog. */
const BACKLOG_FACTOR = 4;

/** The pid given to rows of stages after the queue, which have no plugs. No real task has it. */
const NO_TASK = -(2 ** 30);

/** A row whose bio is still being tracked. */
export class PendingRow {
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  flags: number;
  readonly device: number;
  readonly pid: number;
  readonly timeSeconds: number;
  readonly line: number;
  /** The next row of the same group. */
  next: PendingRow | null = null;

  constructor(
    event: BlockEvent,
    readonly op: Op,
    readonly file: number,
    readonly captured: TrackedBio | null,
  ) {
    this.offsetBytes = op === "flush" ? 0 : event.offsetBytes;
    this.lengthBytes = event.lengthBytes;
    this.flags = op === "write" ? event.flags : 0;
    this.device = event.device;
    // Later events may come from a worker or an interrupt.
    this.pid = event.action === Action.queue ? event.pid : NO_TASK;
    this.timeSeconds = event.timeSeconds;
    this.line = event.line;
  }
}

class Group {
  /** null once the rows have been emitted, or moved to another group. */
  first: PendingRow | null;
  last: PendingRow;
  /** A `single` row may still be plugged, as the plug event follows the first queue event. So may `unplugged`. */
  state: "single" | "plugged" | "unplugged" = "single";
  wasPlugged = false;
  next: Group | null = null;

  /** `earlier` is the task's previous group, if that was `single` too. */
  constructor(
    row: PendingRow,
    public earlier: Group | null,
  ) {
    this.first = row;
    this.last = row;
  }

  append(row: PendingRow): void {
    this.last.next = row;
    this.last = row;
  }

  /** The group must have two rows or more. */
  takeLast(): PendingRow {
    const { last } = this;
    this.last = this.first as PendingRow;
    while (this.last.next !== last) this.last = this.last.next as PendingRow;
    this.last.next = null;
    return last;
  }
}

/** Rebuilds each task's batches from plug and unplug events, and emits them in the order in which they began. */
export class PlugGroups {
  hasPlugs = false;
  private readonly latest = new Map<number, Group>();
  private oldest: Group | null = null;
  private newest: Group | null = null;
  private heldRows = 0;
  private hasUnplugs = false;
  private readonly maxRows: number;

  /** A small `wantedRows` (--head) lowers the limit, so that reading a live capture does not wait for many more. */
  constructor(
    private readonly emitRow: (row: PendingRow, grouping: Grouping) => void,
    private readonly hasBacklog: () => boolean,
    wantedRows = MAX_HELD_ROWS,
  ) {
    this.maxRows = Math.min(MAX_HELD_ROWS, Math.max(256, wantedRows));
  }

  add(row: PendingRow): void {
    const current = this.latest.get(row.pid);
    this.heldRows++;
    if (current?.state === "plugged") {
      current.append(row);
      current.wasPlugged = true;
    } else {
      const group = new Group(row, current?.state === "single" ? current : null);
      this.latest.set(row.pid, group);
      if (this.oldest && this.newest) this.newest.next = group;
      else this.oldest = group;
      this.newest = group;
    }
    while (this.oldest && this.heldRows > this.maxRows && !this.awaitsBacklog(this.oldest)) this.emit(this.oldest);
  }

  private awaitsBacklog({ first }: Group): boolean {
    if (!first?.captured || isShown(first.captured)) return false;
    return this.hasBacklog() && this.heldRows <= BACKLOG_FACTOR * this.maxRows;
  }

  /** A plug straight after an unplug means that a full plug was flushed within one call, as the model does too. */
  plug(pid: number): void {
    const open = this.latest.get(pid);
    if (open?.state === "plugged" && open.first !== open.last) {
      // The previous plug's unplug was not captured, and the latest row began this plug.
      open.state = "unplugged";
      this.heldRows--;
      this.add(open.takeLast());
    }
    const group = this.latest.get(pid);
    if (group === undefined) return;
    const { captured } = group.last;
    const wasFull = group.first !== group.last || !captured || captured.first.lengthBytes >= BLK_PLUG_FLUSH_BYTES;
    const isKernelPlug = group.state === "unplugged" && !wasFull;
    this.setPlugged(group, "plugged");
    // If the caller holds no plug, newer kernels plug each part that a stacked device forwards.
    if (isKernelPlug) group.wasPlugged = false;
  }

  /** `requests` is how many the plug held, or 0 if that is not known. */
  unplug(pid: number, requests: number): void {
    this.hasUnplugs = true;
    const group = this.latest.get(pid);
    if (group?.state === "plugged") group.state = "unplugged";
    else if (group?.state === "single" && isInPlug(group))
      this.groupUnplugged(group, requests || Number.POSITIVE_INFINITY);
  }

  /** blk-mq may trace an unplug with no plug event. The plug held the task's latest bios that had not moved on yet. */
  private groupUnplugged(last: Group, requests: number): void {
    let first = last;
    const gathered = [last];
    for (let made = Number(startsRequest(last)); made < requests && first.earlier && isInPlug(first.earlier); ) {
      first = first.earlier;
      made += Number(startsRequest(first));
      gathered.push(first);
    }
    if (first === last) {
      last.state = "unplugged";
      return;
    }
    for (const later of gathered.reverse().slice(1)) {
      first.append(later.last);
      later.first = null;
    }
    this.latest.set(first.last.pid, first);
    this.setPlugged(first, "unplugged");
  }

  private setPlugged(group: Group, state: Group["state"]): void {
    group.state = state;
    group.wasPlugged = true;
    this.hasPlugs = true;
  }

  /** Some kernels trace no unplug when a plug is issued directly. The task's issue event then counts as one. */
  issued(pid: number): void {
    const group = this.hasUnplugs ? undefined : this.latest.get(pid);
    if (group?.state === "plugged") group.state = "unplugged";
  }

  finish(): void {
    while (this.oldest) this.emit(this.oldest);
  }

  private emit(group: Group): void {
    const { first, last } = group;
    this.oldest = group.next;
    // Unlink the group: in V8's old generation, it would keep all later groups alive.
    group.next = null;
    group.earlier = null;
    group.first = null;
    if (this.latest.get(last.pid) === group) this.latest.delete(last.pid);
    for (let row = first; row !== null; row = row.next) {
      this.heldRows--;
      if (group.wasPlugged) row.flags |= CALLER_PLUGGED;
      this.emitRow(row, row === first ? "alone" : "same-plug");
    }
  }
}

function isInPlug({ first }: Group): boolean {
  return first !== null && !first.captured?.hasLeftPlug;
}

function areAdjacent(a: PendingRow, b: PendingRow): boolean {
  if (a.op !== b.op || a.device !== b.device) return false;
  return a.offsetBytes + a.lengthBytes === b.offsetBytes || b.offsetBytes + b.lengthBytes === a.offsetBytes;
}

/** For a `single` group. Merge events may be filtered out, so a bio adjacent to the previous one counts as merged. */
function startsRequest({ earlier, last: row }: Group): boolean {
  return !row.captured?.isMerged && !(earlier && isInPlug(earlier) && areAdjacent(earlier.first as PendingRow, row));
}
