import { increment } from "../../base/counts.js";
import { errnoName } from "../../base/errno.js";
import type { Op } from "../../workload/call.js";
import { caveat } from "../../workload/notes.js";
import { isShown, observe } from "../../workload/observed.js";
import type { Grouping } from "../batcher.js";
import type { Intake } from "../intake.js";
import { OWN_BATCHING } from "../summary.js";
import { Action, type BlockEvent, Unreplayed } from "./event.js";
import { Follower } from "./follower.js";
import { Layers } from "./layers.js";
import { LooseEnds } from "./loose-ends.js";
import { OpenRow, PlugGroups } from "./plug-groups.js";
import { Requeues } from "./requeues.js";

/** Under which name the events of each action are counted, if they are not replayed. */
const NAMES = Object.keys(Action).map((name) => (name === "request" ? "other" : name));

/** With fewer bios that wait, one that waits long has lost its issue event. */
const LEAST_BACKLOG = 128;

/** Makes a row of each event of one stage, and gives it what the other events show of it. */
export class EventRows {
  private stage: number = Action.queue;
  private witness: number = Action.issue;
  private readonly follower = new Follower();
  private readonly requeues = new Requeues();
  private readonly looseEnds = new LooseEnds();
  private readonly layers: Layers;
  private readonly groups: PlugGroups;
  /** By action: all events that gave no row, and the reads and writes of the devices that are replayed. */
  private readonly passed = NAMES.map(() => 0);
  private readonly ios = NAMES.map(() => 0);
  private showsRequests = false;
  private hasDiskFailed = false;
  private impliedSplits = 0;
  private readonly skipped = new Map<string, number>();
  /** By task: where the rest of the bio starts that it has just split. */
  private readonly restsBytes = new Map<number, number>();

  constructor(private readonly intake: Intake) {
    this.layers = new Layers(intake, this.follower);
    this.groups = new PlugGroups(
      (row, grouping) => this.handOn(row, grouping),
      () => this.showsRequests && this.follower.waiting.sectors > LEAST_BACKLOG,
      intake.options.head,
    );
  }

  /** The action that is replayed, the one that shows the kernel's requests, and the events so far. */
  begin(stage: number, witness: number, first: readonly BlockEvent[]): void {
    this.stage = stage;
    this.witness = witness;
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
    const repeat = isWanted && op !== null ? this.repeatIn(event) : undefined;
    const reason = action === this.stage && op === null ? event.unreplayed : repeat;
    if (reason) increment(this.skipped, reason);
    else if (action === this.stage && op !== null) this.addRow(event, op, isWanted);
    else this.passed[action]++;
    if (!isWanted || repeat) return;
    if (op !== null) this.learnFrom(event);
    if (action === Action.complete && event.error !== 0) this.failed(event);
  }

  private noteDevice({ action, device }: BlockEvent): void {
    const isRequest = action !== Action.queue && action !== Action.complete && action <= Action.request;
    if (isRequest) this.layers.sawRequest(device);
  }

  /** Why the event shows no new I/O or request, if it does not. */
  private repeatIn(event: BlockEvent): string | undefined {
    const { layers, restsBytes } = this;
    const { action, device, pid } = event;
    if (action > Action.complete) return undefined;
    if (action === Action.queue) {
      // Old kernels queue the rest of a split bio again.
      const restBytes = restsBytes.size > 0 ? restsBytes.get(pid) : undefined;
      if (restBytes !== undefined) restsBytes.delete(pid);
      if (restBytes === event.offsetBytes && this.isWaiting(event)) return "queue events for the rest of a split";
      const followsLayers = this.intake.options.onlyDevice === undefined;
      return followsLayers && layers.isSeenAgain(event) ? "events of another layer" : undefined;
    }
    if (layers.hasCopies(device) || (this.stage === action && layers.uppers.has(device)))
      return "events of another layer";
    return event.hasData && this.requeues.isRepeat(event) ? "events repeated after a requeue" : undefined;
  }

  private isWaiting({ device, op, offsetBytes, lengthBytes }: BlockEvent): boolean {
    return this.follower.waiting.at(device, op, offsetBytes, offsetBytes + lengthBytes)?.lengthBytes === lengthBytes;
  }

  private addRow(event: BlockEvent, op: Op, isWanted: boolean): void {
    const captured = event.hasData && isWanted ? this.follower.follow(event) : null;
    this.groups.add(new OpenRow(event, op, this.intake.file, captured));
  }

  private learnFrom(event: BlockEvent): void {
    const { follower, layers } = this;
    const { action, device, op, offsetBytes, lengthBytes } = event;
    this.noteDevice(event);
    if (action === Action.remap) layers.remapped(event);
    if (!event.hasData) return;
    const endBytes = offsetBytes + lengthBytes;
    this.ios[action]++;
    if (action === this.witness) this.witnessed(event);
    else if (action === Action.insert) follower.inserted(event);
    else if (action === Action.requeue) this.requeues.requeued(event);
    else if (action === Action.merge) {
      const part = follower.waiting.at(device, op, offsetBytes, endBytes);
      if (part) part.bio.isMerged = true;
    } else if (action === Action.split && lengthBytes > 0) {
      follower.carve(device, op, offsetBytes, endBytes);
      this.restsBytes.set(event.pid, endBytes);
    } else if ((action === Action.request || action === Action.start) && !this.showsRequests) {
      // A new request that is shorter than its bio shows a split, if no event does.
      if ((follower.waiting.at(device, op, offsetBytes, endBytes)?.lengthBytes ?? 0) <= lengthBytes) return;
      follower.carve(device, op, offsetBytes, endBytes);
      this.impliedSplits++;
    }
  }

  /** A driver's own commands fail all the time, as when it asks what a disk can do. */
  private failed(event: BlockEvent): void {
    if (event.unreplayed === Unreplayed.driver) return;
    // A layer passes on the errors of its disks, but may have its own too.
    const isUpper = this.layers.uppers.has(event.device);
    if (isUpper && this.hasDiskFailed) return;
    this.hasDiskFailed ||= !isUpper;
    if (!event.hasData || !this.follower.failed(event)) this.looseEnds.failure(event);
  }

  private witnessed(event: BlockEvent): void {
    const isBio =
      event.action === Action.complete && event.action !== this.stage && this.layers.mayBeLayer(event.device);
    if (isBio) return;
    this.showsRequests = true;
    this.looseEnds.request(event.line, this.follower.dispatched(event) > 0);
  }

  private handOn(row: OpenRow, grouping: Grouping): void {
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
      this.follower.close(captured);
      captured.showsResult = this.ios[Action.complete] > 0;
      observe(call, captured.error === 0 ? "" : errnoName(captured.error), captured);
      if (this.showsRequests && !intake.done) this.looseEnds.io(call.line, isShown(captured));
    }
    if (groups.hasPlugs) intake.batching = OWN_BATCHING.plugs;
    intake.accept(call, grouping);
  }

  finish(): void {
    const { intake, ios, skipped } = this;
    this.groups.finish();
    this.layers.finish();
    this.looseEnds.tell(intake);
    for (const [action, events] of this.passed.entries())
      intake.skip(`${NAMES[action]} events${action === this.stage ? " with no data" : ""}`, events);
    for (const [reason, events] of skipped) intake.skip(reason, events);
    if (skipped.has(Unreplayed.unnamed))
      intake.note(
        caveat("unnamed-op", "I/O of the kind N is not replayed: it is write-zeroes or, on a zoned disk, an append"),
      );
    const requests = ios[Action.issue] || this.looseEnds.requestCount;
    if (requests > 0) intake.capture("requests", requests);
    // A capture with no issue events may have been filtered, so there a zero proves nothing.
    const isWhole = ios[Action.queue] > 0 && ios[Action.issue] > 0;
    if (isWhole || ios[Action.merge] > 0) intake.capture("merges", ios[Action.merge]);
    const splits = ios[Action.split] + (this.showsRequests ? 0 : this.impliedSplits);
    if (isWhole || splits > 0) intake.capture("splits", splits);
  }
}
