import { increment } from "../../base/counts.js";
import { errnoName } from "../../base/errno.js";
import type { Op } from "../../workload/call.js";
import { caveat } from "../../workload/notes.js";
import { isShown, observe } from "../../workload/observed.js";
import type { Grouping } from "../batcher.js";
import type { Intake } from "../intake.js";
import { OWN_BATCHING } from "../summary.js";
import { BioTracker } from "./bio-tracker.js";
import { Action, type BlockEvent, Unreplayed } from "./event.js";
import { Layers } from "./layers.js";
import { PendingRow, PlugGroups } from "./plug-groups.js";
import { UnmatchedEvents } from "./unmatched-events.js";

/** By action: the name under which its events are counted if they are not replayed. */
const ACTION_NAMES = Object.keys(Action).map((name) => (name === "request" ? "other" : name));

/** With fewer waiting bios than this there is no backlog, so a bio that waits long has lost its issue event. */
const MIN_BACKLOG = 128;

/** A request is requeued within this many events of its dispatch, and dispatched again within the next limit. */
const MAX_RECENT_EVENTS = 4096;
const MAX_REISSUE_EVENTS = 16384;
const MAX_REQUEUED = 1024;

/** Recognises the repeated insert and issue events of a request that the driver requeued. */
class Requeues {
  private readonly offsetsBytes = new Float64Array(MAX_RECENT_EVENTS);
  private readonly devices = new Uint32Array(MAX_RECENT_EVENTS);
  private readonly actions = new Uint8Array(MAX_RECENT_EVENTS);
  private eventCount = 0;
  /** `stages` has a bit for each action that was already traced for the request. */
  private readonly pending: { device: number; offsetBytes: number; stages: number; eventCount: number }[] = [];

  /** For an insert, an issue or a completion. */
  isRepeat({ action, device, offsetBytes }: BlockEvent): boolean {
    const at = this.eventCount++ % MAX_RECENT_EVENTS;
    this.offsetsBytes[at] = offsetBytes;
    this.devices[at] = device;
    this.actions[at] = action;
    const { pending } = this;
    if (pending.length === 0) return false;
    const index = pending.findIndex((request) => request.offsetBytes === offsetBytes && request.device === device);
    const isRepeat = index >= 0 && (pending[index].stages & (1 << action)) !== 0;
    if (index >= 0 && action !== Action.insert) pending.splice(index, 1);
    else if (pending[0].eventCount < this.eventCount - MAX_REISSUE_EVENTS) pending.shift();
    return isRepeat;
  }

  /** A busy driver may requeue a request before its issue is traced. */
  requeued({ device, offsetBytes }: BlockEvent): void {
    let stages = 0;
    for (let back = 1; back <= Math.min(this.eventCount, MAX_RECENT_EVENTS); back++) {
      const at = (this.eventCount - back) % MAX_RECENT_EVENTS;
      if (this.offsetsBytes[at] !== offsetBytes || this.devices[at] !== device) continue;
      if (this.actions[at] === Action.complete) break;
      stages |= 1 << this.actions[at];
    }
    if (stages === 0) return;
    if (this.pending.push({ device, offsetBytes, stages, eventCount: this.eventCount }) > MAX_REQUEUED)
      this.pending.shift();
  }
}

/** Makes a row from each event of one stage, and attaches what the other events show about that I/O. */
export class EventRows {
  private stage: number = Action.queue;
  private requestAction: number = Action.issue;
  private readonly tracker = new BioTracker();
  private readonly requeues = new Requeues();
  private readonly unmatched = new UnmatchedEvents();
  private readonly layers: Layers;
  private readonly groups: PlugGroups;
  /** By action: all events that gave no row, and the reads and writes of the devices that are replayed. */
  private readonly ignored = ACTION_NAMES.map(() => 0);
  private readonly ios = ACTION_NAMES.map(() => 0);
  private showsRequests = false;
  private hasDiskFailed = false;
  private impliedSplits = 0;
  private readonly skipped = new Map<string, number>();
  /** By task: the offset of the remainder of the bio that it has just split. */
  private readonly splitRemainders = new Map<number, number>();

  constructor(private readonly intake: Intake) {
    this.layers = new Layers(intake, this.tracker);
    this.groups = new PlugGroups(
      (row, grouping) => this.emitRow(row, grouping),
      () => this.showsRequests && this.tracker.waiting.distinctStarts > MIN_BACKLOG,
      intake.options.head,
    );
  }

  /**
   * `stage` is the action to replay, `requestAction` shows the kernel's requests, and `first` are the events so far.
   */
  begin(stage: number, requestAction: number, first: readonly BlockEvent[]): void {
    this.stage = stage;
    this.requestAction = requestAction;
    for (const event of first) this.noteDevice(event);
    for (const event of first) this.take(event);
  }

  iosAt(action: number): number {
    return this.ios[action];
  }

  take(event: BlockEvent): void {
    const { action, op } = event;
    const isWanted = action <= Action.split && this.intake.wants(event.device);
    if (action === Action.plug) this.groups.plug(event.pid);
    else if (action === Action.unplug) this.groups.unplug(event.pid, event.unpluggedRequests);
    else if (action === Action.issue) this.groups.issued(event.pid);
    const repeat = isWanted && op !== null ? this.repeatReason(event) : undefined;
    const reason = action === this.stage && op === null ? event.unreplayed : repeat;
    if (reason) increment(this.skipped, reason);
    else if (action === this.stage && op !== null) this.addRow(event, op, isWanted);
    else this.ignored[action]++;
    if (!isWanted || repeat) return;
    if (op !== null) this.applyEvent(event);
    if (action === Action.complete && event.error !== 0) this.failed(event);
  }

  private noteDevice({ action, device }: BlockEvent): void {
    const isRequest = action !== Action.queue && action !== Action.complete && action <= Action.request;
    if (isRequest) this.layers.sawRequest(device);
  }

  /** If the event only repeats an I/O or a request, the reason under which it is skipped. */
  private repeatReason(event: BlockEvent): string | undefined {
    const { layers, splitRemainders } = this;
    const { action, device, pid } = event;
    if (action > Action.complete) return undefined;
    if (action === Action.queue) {
      // Old kernels queue the rest of a split bio again.
      const restBytes = splitRemainders.size > 0 ? splitRemainders.get(pid) : undefined;
      if (restBytes !== undefined) splitRemainders.delete(pid);
      if (restBytes === event.offsetBytes && this.isWaiting(event)) return "queue events for the rest of a split";
      const followsLayers = this.intake.options.onlyDevice === undefined;
      return followsLayers && layers.repeatsUpperIo(event) ? "events of another layer" : undefined;
    }
    if (layers.hasClonedRequests(device) || (this.stage === action && layers.upperDevices.has(device)))
      return "events of another layer";
    return event.hasData && this.requeues.isRepeat(event) ? "events repeated after a requeue" : undefined;
  }

  private isWaiting({ device, op, offsetBytes, lengthBytes }: BlockEvent): boolean {
    return this.tracker.waiting.at(device, op, offsetBytes, offsetBytes + lengthBytes)?.lengthBytes === lengthBytes;
  }

  private addRow(event: BlockEvent, op: Op, isWanted: boolean): void {
    const captured = event.hasData && isWanted ? this.tracker.track(event) : null;
    this.groups.add(new PendingRow(event, op, this.intake.file, captured));
  }

  private applyEvent(event: BlockEvent): void {
    const { tracker, layers } = this;
    const { action, device, op, offsetBytes, lengthBytes } = event;
    this.noteDevice(event);
    if (action === Action.remap) layers.remapped(event);
    if (!event.hasData) return;
    const endBytes = offsetBytes + lengthBytes;
    this.ios[action]++;
    if (action === this.requestAction) this.onRequest(event);
    else if (action === Action.insert) tracker.inserted(event);
    else if (action === Action.requeue) this.requeues.requeued(event);
    else if (action === Action.merge) {
      const part = tracker.waiting.at(device, op, offsetBytes, endBytes);
      if (part) part.bio.isMerged = true;
    } else if (action === Action.split && lengthBytes > 0) {
      tracker.splitToRange(device, op, offsetBytes, endBytes);
      this.splitRemainders.set(event.pid, endBytes);
    } else if ((action === Action.request || action === Action.start) && !this.showsRequests) {
      // A new request that is shorter than its bio shows a split, if no event does.
      if ((tracker.waiting.at(device, op, offsetBytes, endBytes)?.lengthBytes ?? 0) <= lengthBytes) return;
      tracker.splitToRange(device, op, offsetBytes, endBytes);
      this.impliedSplits++;
    }
  }

  /** Driver commands fail routinely, as when probing a disk's features, so they are ignored. */
  private failed(event: BlockEvent): void {
    if (event.unreplayed === Unreplayed.driver) return;
    // A stacked device repeats the errors of its disks, but may have errors of its own too.
    const isUpper = this.layers.upperDevices.has(event.device);
    if (isUpper && this.hasDiskFailed) return;
    this.hasDiskFailed ||= !isUpper;
    if (!event.hasData || !this.tracker.failed(event)) this.unmatched.addFailure(event);
  }

  private onRequest(event: BlockEvent): void {
    const isBio =
      event.action === Action.complete && event.action !== this.stage && this.layers.mayBeStacked(event.device);
    if (isBio) return;
    this.showsRequests = true;
    this.unmatched.addRequest(event.line, this.tracker.dispatched(event) > 0);
  }

  private emitRow(row: PendingRow, grouping: Grouping): void {
    const { intake, groups } = this;
    const { captured } = row;
    const call = intake.row();
    call.op = row.op;
    call.offsetBytes = row.offsetBytes;
    call.lengthBytes = row.lengthBytes;
    call.flags = row.flags;
    call.device = row.device;
    if (row.pid > 0) call.thread = String(row.pid);
    call.timeSeconds = row.timeSeconds;
    call.file = row.file;
    call.line = row.line;
    if (captured) {
      this.tracker.close(captured);
      captured.showsResult = this.ios[Action.complete] > 0;
      captured.showsOnlySplits = !this.showsRequests && this.ios[Action.split] > 0;
      observe(call, captured.error === 0 ? "" : errnoName(captured.error), captured);
      if (this.showsRequests && !intake.done) this.unmatched.addIo(call.line, isShown(captured));
    }
    if (groups.hasPlugs) intake.batching = OWN_BATCHING.plugs;
    intake.accept(call, grouping);
  }

  finish(): void {
    const { intake, ios, skipped } = this;
    this.groups.finish();
    this.layers.finish();
    this.unmatched.addNotes(intake);
    for (const [action, events] of this.ignored.entries())
      intake.skip(`${ACTION_NAMES[action]} events${action === this.stage ? " with no data" : ""}`, events);
    for (const [reason, events] of skipped) intake.skip(reason, events);
    if (skipped.has(Unreplayed.unnamed))
      intake.note(
        caveat("unnamed-op", "I/O with operation N is not replayed: it is write-zeroes or, on a zoned disk, an append"),
      );
    const requests = ios[Action.issue] || this.unmatched.requestCount;
    if (requests > 0) intake.capture("requests", requests);
    // A capture with no issue events may have been filtered, so a count of zero would prove nothing.
    const isUnfiltered = ios[Action.queue] > 0 && ios[Action.issue] > 0;
    if (isUnfiltered || ios[Action.merge] > 0) intake.capture("merges", ios[Action.merge]);
    const splits = ios[Action.split] + (this.showsRequests ? 0 : this.impliedSplits);
    if (isUnfiltered || splits > 0) intake.capture("splits", splits);
  }
}
