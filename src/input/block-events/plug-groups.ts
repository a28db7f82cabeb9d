import { BLK_PLUG_FLUSH_BYTES } from "../../model/queue/plug.js";
import { Call } from "../../workload/call.js";
import { isShown } from "../../workload/captured.js";
import { CALLER_PLUGGED } from "../../workload/flags.js";
import type { Grouping } from "../batcher.js";
import type { FollowedBio } from "./follower.js";

/** A row waits for this many later ones, to learn its plug and its result. A lost unplug then holds up no more. */
const WAITING_ROWS = 4096;
/** And for this many times as long, if its request is one of a backlog. */
const PATIENCE = 4;

/** A row whose bio is still being followed. */
export type OpenRow = Call & { captured: FollowedBio | null };

interface Group {
  pid: number;
  calls: OpenRow[];
  /** `lone` may yet be plugged, since the plug event follows the first queue event. `unplugged` may be plugged again. */
  state: "lone" | "plugged" | "unplugged";
  wasPlugged: boolean;
  /** The task's group before it, if that was lone too. */
  earlier: Group | undefined;
  next: Group | null;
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
  /** Rows wait long enough to outlive the collector's young generation, so they are used again. */
  private readonly spares: Call[] = [];

  /** `handOn` returns a row that is free. With few `wantedRows`, a live capture is not kept waiting for many more. */
  constructor(
    private readonly handOn: (call: OpenRow, grouping: Grouping) => Call,
    private readonly hasBacklog: () => boolean,
    wantedRows = WAITING_ROWS,
  ) {
    this.mostRows = Math.min(WAITING_ROWS, Math.max(256, wantedRows));
  }

  /** A blank row. */
  spareRow(): OpenRow {
    return (this.spares.pop() ?? new Call()) as OpenRow;
  }

  add(call: OpenRow, pid: number): void {
    const current = this.latest.get(pid);
    this.waitingRows++;
    if (current?.state === "plugged") {
      current.calls.push(call);
      current.wasPlugged = true;
    } else {
      const earlier = current?.state === "lone" ? current : undefined;
      const group: Group = { pid, calls: [call], state: "lone", wasPlugged: false, earlier, next: null };
      this.latest.set(pid, group);
      if (this.oldest && this.newest) this.newest.next = group;
      else this.oldest = group;
      this.newest = group;
    }
    while (this.oldest && this.waitingRows > this.mostRows && !this.isAwaited(this.oldest)) this.emit(this.oldest);
  }

  private isAwaited({ calls }: Group): boolean {
    if (!this.hasBacklog() || this.waitingRows > PATIENCE * this.mostRows) return false;
    const { captured } = calls[0] ?? {};
    return captured ? !isShown(captured) : false;
  }

  /** Straight after an unplug, this is a full plug being emptied within one call, which the model does for itself. */
  plug(pid: number): void {
    const open = this.latest.get(pid);
    if (open?.state === "plugged" && open.calls.length > 1) {
      // The last plug's end was not captured, and the latest row began this one.
      open.state = "unplugged";
      this.waitingRows--;
      this.add(open.calls.pop() as OpenRow, pid);
    }
    const group = this.latest.get(pid);
    if (group === undefined) return;
    const [{ captured }] = group.calls;
    const wasFull = group.calls.length > 1 || !captured || captured.parts[0].lengthBytes >= BLK_PLUG_FLUSH_BYTES;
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
    first.calls = gathered.reverse().flatMap(({ calls }) => calls.splice(0));
    this.latest.set(first.pid, first);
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
    const { calls } = group;
    this.oldest = group.next;
    // Or a dead group in the old generation would keep all later ones alive.
    group.next = null;
    group.earlier = undefined;
    this.waitingRows -= calls.length;
    if (this.latest.get(group.pid) === group) this.latest.delete(group.pid);
    for (let row = 0; row < calls.length; row++) {
      if (group.wasPlugged) calls[row].flags |= CALLER_PLUGGED;
      this.spares.push(this.handOn(calls[row], row === 0 ? "alone" : "same-plug"));
    }
    calls.length = 0;
  }
}

function isInPlug({ calls: [call] }: Group): boolean {
  return call !== undefined && !call.captured?.hasLeftPlug;
}

function adjoins({ calls: [a] }: Group, { calls: [b] }: Group): boolean {
  if (a === undefined || a.op !== b.op || a.device !== b.device) return false;
  return a.offsetBytes + a.lengthBytes === b.offsetBytes || b.offsetBytes + b.lengthBytes === a.offsetBytes;
}

/** Merge events may have been left out, so a bio beside the one before it is taken to have merged. */
function startsRequest(group: Group): boolean {
  const { earlier, calls } = group;
  return !calls[0].captured?.isMerged && !(earlier && isInPlug(earlier) && adjoins(earlier, group));
}
