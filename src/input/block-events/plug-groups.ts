import { BLK_PLUG_FLUSH_BYTES } from "../../model/queue/plug.js";
import type { Op } from "../../workload/call.js";
import { CALLER_PLUGGED } from "../../workload/flags.js";
import { isShown } from "../../workload/observed.js";
import type { Grouping } from "../batcher.js";
import { Action, type BlockEvent } from "./event.js";
import type { FollowedBio } from "./followed-bio.js";

/** A row waits for this many later ones, to learn its plug and its result. A lost unplug then holds up no more. */
const WAITING_ROWS = 4096;
/** And for this many times as long, if its request is one of a backlog. */
const PATIENCE = 4;

/** A later stage than the queue has no plugs, and no task has this pid. */
const NO_TASK = -(2 ** 30);

/** A row whose bio is still being followed. */
export class OpenRow {
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  flags: number;
  readonly device: number;
  readonly pid: number;
  readonly timeSeconds: number;
  readonly line: number;
  /** In its group. */
  next: OpenRow | null = null;

  constructor(
    event: BlockEvent,
    readonly op: Op,
    readonly file: number,
    readonly captured: FollowedBio | null,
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
  /** null once its rows have gone. */
  first: OpenRow | null;
  last: OpenRow;
  /** `lone` may yet be plugged, since the plug event follows the first queue event. `unplugged` may be plugged again. */
  state: "lone" | "plugged" | "unplugged" = "lone";
  wasPlugged = false;
  next: Group | null = null;

  /** `earlier` is the task's group before it, if that was lone too. */
  constructor(
    row: OpenRow,
    public earlier: Group | null,
  ) {
    this.first = row;
    this.last = row;
  }

  append(row: OpenRow): void {
    this.last.next = row;
    this.last = row;
  }

  /** Of two rows or more. */
  takeLast(): OpenRow {
    const { last } = this;
    this.last = this.first as OpenRow;
    while (this.last.next !== last) this.last = this.last.next as OpenRow;
    this.last.next = null;
    return last;
  }
}

/** Rebuilds each task's batches from plug and unplug events, and hands them on in the order in which they began. */
export class PlugGroups {
  hasPlugs = false;
  private readonly latest = new Map<number, Group>();
  private oldest: Group | null = null;
  private newest: Group | null = null;
  private waitingRows = 0;
  private hasUnplugs = false;
  private readonly mostRows: number;

  /** With few `wantedRows`, a live capture is not kept waiting for many more. */
  constructor(
    private readonly handOn: (row: OpenRow, grouping: Grouping) => void,
    private readonly hasBacklog: () => boolean,
    wantedRows = WAITING_ROWS,
  ) {
    this.mostRows = Math.min(WAITING_ROWS, Math.max(256, wantedRows));
  }

  add(row: OpenRow): void {
    const current = this.latest.get(row.pid);
    this.waitingRows++;
    if (current?.state === "plugged") {
      current.append(row);
      current.wasPlugged = true;
    } else {
      const group = new Group(row, current?.state === "lone" ? current : null);
      this.latest.set(row.pid, group);
      if (this.oldest && this.newest) this.newest.next = group;
      else this.oldest = group;
      this.newest = group;
    }
    while (this.oldest && this.waitingRows > this.mostRows && !this.isAwaited(this.oldest)) this.emit(this.oldest);
  }

  private isAwaited({ first }: Group): boolean {
    if (!first?.captured || isShown(first.captured)) return false;
    return this.hasBacklog() && this.waitingRows <= PATIENCE * this.mostRows;
  }

  /** Straight after an unplug, this is a full plug being emptied within one call, which the model does for itself. */
  plug(pid: number): void {
    const open = this.latest.get(pid);
    if (open?.state === "plugged" && open.first !== open.last) {
      // The last plug's end was not captured, and the latest row began this one.
      open.state = "unplugged";
      this.waitingRows--;
      this.add(open.takeLast());
    }
    const group = this.latest.get(pid);
    if (group === undefined) return;
    const { captured } = group.last;
    const wasFull = group.first !== group.last || !captured || captured.first.lengthBytes >= BLK_PLUG_FLUSH_BYTES;
    const isKernelsOwn = group.state === "unplugged" && !wasFull;
    this.setPlugged(group, "plugged");
    // If the caller holds none, newer kernels give each part that a stack hands down a plug of its own.
    if (isKernelsOwn) group.wasPlugged = false;
  }

  /** `requests` is how many the plug held, or 0 if that is not known. */
  unplug(pid: number, requests: number): void {
    this.hasUnplugs = true;
    const group = this.latest.get(pid);
    if (group?.state === "plugged") group.state = "unplugged";
    else if (group?.state === "lone" && isInPlug(group)) this.gather(group, requests || Number.POSITIVE_INFINITY);
  }

  /** blk-mq may trace an unplug with no plug. It held the task's latest bios that had gone nowhere yet. */
  private gather(last: Group, requests: number): void {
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

  /** Some kernels trace no unplug when a plug goes straight to the driver. The task's own issue event then stands for it. */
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
    // Or a dead group in the old generation would keep all later ones alive.
    group.next = null;
    group.earlier = null;
    group.first = null;
    if (this.latest.get(last.pid) === group) this.latest.delete(last.pid);
    for (let row = first; row !== null; row = row.next) {
      this.waitingRows--;
      if (group.wasPlugged) row.flags |= CALLER_PLUGGED;
      this.handOn(row, row === first ? "alone" : "same-plug");
    }
  }
}

function isInPlug({ first }: Group): boolean {
  return first !== null && !first.captured?.hasLeftPlug;
}

function adjoin(a: OpenRow, b: OpenRow): boolean {
  if (a.op !== b.op || a.device !== b.device) return false;
  return a.offsetBytes + a.lengthBytes === b.offsetBytes || b.offsetBytes + b.lengthBytes === a.offsetBytes;
}

/** For a lone group. Merge events may have been left out, so a bio beside the one before it is taken to have merged. */
function startsRequest({ earlier, last: row }: Group): boolean {
  return !row.captured?.isMerged && !(earlier && isInPlug(earlier) && adjoin(earlier.first as OpenRow, row));
}
