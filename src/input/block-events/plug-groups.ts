import { Call } from "../../workload/call.js";
import { CALLER_PLUGGED } from "../../workload/flags.js";
import type { Intake } from "../intake.js";

/** A group that is still open after this many later rows is closed, so that a lost unplug cannot hold up the rest. */
const MAX_WAITING_ROWS = 4096;

interface Group {
  pid: number;
  calls: Call[];
  /** `lone` may yet be plugged, since the plug event follows the first queue event. `unplugged` may be plugged again. */
  state: "lone" | "plugged" | "unplugged" | "closed";
  wasPlugged: boolean;
  next: Group | null;
}

/** Rebuilds each task's batches from plug and unplug events, and hands them on in the order in which they began. */
export class PlugGroups {
  private readonly latest = new Map<number, Group>();
  private oldest: Group | null = null;
  private newest: Group | null = null;
  private waitingRows = 0;
  private hasUnplugs = false;
  /** Rows wait long enough to outlive the collector's young generation, so they are used again. */
  private readonly spares: Call[] = [];

  constructor(private readonly intake: Intake) {}

  /** A blank row. */
  spareRow(): Call {
    return this.spares.pop() ?? new Call();
  }

  add(call: Call, pid: number): void {
    const current = this.latest.get(pid);
    this.waitingRows++;
    if (current?.state === "plugged") {
      current.calls.push(call);
    } else {
      if (current) current.state = "closed";
      const group: Group = { pid, calls: [call], state: "lone", wasPlugged: false, next: null };
      this.latest.set(pid, group);
      if (this.oldest && this.newest) this.newest.next = group;
      else this.oldest = group;
      this.newest = group;
    }
    while (this.oldest && (this.oldest.state === "closed" || this.waitingRows > MAX_WAITING_ROWS))
      this.emit(this.oldest);
  }

  /** Straight after an unplug, this is a full plug being emptied within one call, which the model does for itself. */
  plug(pid: number): void {
    const open = this.latest.get(pid);
    if (open?.state === "plugged" && open.calls.length > 1) {
      // The last plug's end was not captured, and the latest row began this one.
      open.state = "closed";
      this.waitingRows--;
      this.add(open.calls.pop() as Call, pid);
    }
    const group = this.latest.get(pid);
    if (group === undefined) return;
    group.state = "plugged";
    group.wasPlugged = true;
    this.intake.batching = "plug and unplug events";
  }

  unplug(pid: number): void {
    this.hasUnplugs = true;
    this.end(pid);
  }

  /** Some kernels trace no unplug when a plug goes straight to the driver. The task's own issue event then stands for it. */
  issued(pid: number): void {
    if (!this.hasUnplugs) this.end(pid);
  }

  private end(pid: number): void {
    const group = this.latest.get(pid);
    if (group?.state === "plugged") group.state = "unplugged";
  }

  finish(): void {
    while (this.oldest) this.emit(this.oldest);
  }

  private emit(group: Group): void {
    this.oldest = group.next;
    // Or a dead group in the old generation would keep all later ones alive.
    group.next = null;
    this.waitingRows -= group.calls.length;
    if (this.latest.get(group.pid) === group) this.latest.delete(group.pid);
    group.calls.forEach((call, index) => {
      if (group.wasPlugged) call.flags |= CALLER_PLUGGED;
      this.spares.push(this.intake.exchange(call));
      this.intake.accept(call, index === 0 ? "alone" : "same-plug");
    });
  }
}
