import { count } from "../../base/human.js";
import type { Call, Op } from "../../workload/call.js";
import { checkExtent } from "../../workload/limits.js";
import type { Intake } from "../intake.js";
import { STAGES, type Stage } from "../options.js";
import { Action, BlockEvent } from "./event.js";
import { PlugGroups } from "./plug-groups.js";

const ACTIONS = Object.keys(Action);

/** With no queue event among this many reads and writes, a capture is taken to have none. */
const LOOKAHEAD_EVENTS = 20000;
const UNDECIDED = -1;

/** Picks the one stage of a block-level capture to replay, and counts what the traced kernel did. */
export class BlockEvents {
  readonly event = new BlockEvent();
  private stage: number;
  private readonly groups: PlugGroups;
  /** The rows of each stage, until one is chosen. */
  private held: Call[][] = STAGES.map(() => []);
  private heldCount = 0;
  private readonly passed = ACTIONS.map(() => 0);
  private readonly captured = ACTIONS.map(() => 0);

  constructor(private readonly intake: Intake) {
    this.groups = new PlugGroups(intake);
    this.stage = UNDECIDED;
    if (intake.options.stage) this.choose(STAGES.indexOf(intake.options.stage));
  }

  /** Takes in `event`. */
  add(): void {
    const { event, intake } = this;
    const { action, op } = event;
    const { hasData } = event;
    if (action === Action.plug) this.groups.plug(event.pid);
    else if (action === Action.unplug) this.groups.unplug(event.pid);
    else if ((hasData || action === Action.split) && intake.wants(event.device)) this.captured[action]++;
    if (action === Action.issue) this.groups.issued(event.pid);

    if (op === null || action >= STAGES.length || (this.stage !== UNDECIDED && action !== this.stage)) {
      this.passed[action]++;
      return;
    }
    checkExtent(event.offsetBytes, event.lengthBytes, hasData);
    if (this.stage === UNDECIDED && action === Action.queue && hasData) this.choose(Action.queue);
    const call = this.callOf(event, op);
    if (this.stage === Action.queue) this.groups.add(call, event.pid);
    else if (this.stage !== UNDECIDED) intake.accept(call, "alone");
    else {
      this.held[action].push(call);
      if (++this.heldCount > LOOKAHEAD_EVENTS) this.chooseLaterStage();
    }
  }

  private callOf(event: BlockEvent, op: Op): Call {
    const call = this.groups.spareRow();
    call.op = op;
    call.offsetBytes = op === "flush" ? 0 : event.offsetBytes;
    call.lengthBytes = event.lengthBytes;
    call.flags = op === "write" ? event.flags : 0;
    call.device = event.device;
    // Later events may come from a worker or an interrupt.
    call.thread = event.action === Action.queue && event.pid > 0 ? String(event.pid) : "";
    call.timeSeconds = event.timeSeconds;
    call.file = this.intake.file;
    call.line = this.intake.line;
    return call;
  }

  /** The earliest stage that saw the I/O. With no scheduler most requests are never inserted, so a few do not count. */
  private chooseLaterStage(): void {
    const ios = this.held.map((calls) => calls.filter((call) => call.movesData).length);
    const most = Math.max(...ios);
    this.choose(most === 0 ? Action.queue : ios.findIndex((seen) => seen * 2 > most));
  }

  private choose(stage: number): void {
    const { intake, held } = this;
    this.stage = stage;
    this.held = [];
    intake.stage = ACTIONS[stage] as Stage;
    if (stage !== Action.queue) intake.assume("these requests were already merged and split, so merges mean little");
    held.forEach((calls, action) => {
      if (action !== stage) this.passed[action] += calls.length;
      else for (const call of calls) intake.accept(call, "alone");
    });
  }

  finish(): void {
    const { intake, captured, passed } = this;
    if (this.stage === UNDECIDED) this.chooseLaterStage();
    this.groups.finish();
    ACTIONS.forEach((name, action) => {
      intake.skip(action === this.stage ? `${name} events with no data` : `${name} events`, passed[action]);
    });
    if (!intake.options.stage && this.stage !== Action.queue && captured[Action.queue] > 0) {
      intake.warn(
        `${count(captured[Action.queue])} queue events came too late to be chosen; --stage queue replays them`,
      );
    }
    if (passed[Action.remap] > 0 && intake.deviceNames.length > 1) {
      intake.warn("stacked devices show one I/O at each layer; --only-device picks one");
    }
    if (captured[Action.issue] > 0) intake.capture("requests", captured[Action.issue]);
    // A capture with no issue events may have been filtered, so there a zero proves nothing.
    for (const [name, action] of [
      ["merges", Action.merge],
      ["splits", Action.split],
    ] as const) {
      if (captured[action] > 0 || (captured[Action.queue] > 0 && captured[Action.issue] > 0))
        intake.capture(name, captured[action]);
    }
  }
}
