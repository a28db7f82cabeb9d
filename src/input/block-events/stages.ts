import { count } from "../../base/human.js";
import { checkExtent } from "../../workload/limits.js";
import { assumed, caveat } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { STAGES } from "../options.js";
import { Action, BlockEvent } from "./event.js";
import { EventRows } from "./rows.js";

/** If this many events include no queue event, the capture is assumed to have none. */
const LOOKAHEAD_EVENTS = 40000;
/** Once there is a queue event, this many events show which other actions and devices the capture has. */
const SHORT_LOOKAHEAD_EVENTS = 1000;

/** Receives the events of a block-level capture, and picks the stage to replay from the first of them. */
export class BlockEvents {
  readonly event = new BlockEvent();
  private readonly rows: EventRows;
  /** null once the stage is picked. */
  private held: BlockEvent[] | null = [];
  /** By action: the reads and writes among the held events. */
  private readonly seen = Object.values(Action).map(() => 0);
  private eventCount = 0;

  constructor(private readonly intake: Intake) {
    this.rows = new EventRows(intake);
  }

  /** Call this after filling in `event`. */
  add(): void {
    const { event, intake, held, seen } = this;
    event.line = intake.line;
    event.eventNumber = ++this.eventCount;
    if (event.op !== null && event.action <= Action.start)
      checkExtent(event.offsetBytes, event.lengthBytes, event.hasData);
    if (held === null) {
      this.rows.take(event);
      return;
    }
    held.push(Object.assign(new BlockEvent(), event));
    if (event.hasData && intake.wants(event.device)) seen[event.action]++;
    const isStageKnown = seen[Action.queue] > 0 || intake.options.stage !== undefined;
    if (held.length >= (isStageKnown ? SHORT_LOOKAHEAD_EVENTS : LOOKAHEAD_EVENTS)) this.begin(held);
  }

  /** The earliest stage that has most of the I/O. With no scheduler, only a few requests are ever inserted. */
  private bestStage(): number {
    const { seen } = this;
    const { stage } = this.intake.options;
    const maxIos = Math.max(...seen.slice(0, STAGES.length));
    const canBeStart = seen[Action.start] > 0 && (stage === undefined ? maxIos === 0 : seen[Action.insert] === 0);
    if (canBeStart && (stage ?? "insert") === "insert") return Action.start;
    if (stage !== undefined) return STAGES.indexOf(stage);
    return seen[Action.queue] > 0 || maxIos === 0 ? Action.queue : seen.findIndex((ios) => ios * 2 > maxIos);
  }

  private begin(held: readonly BlockEvent[]): void {
    const { intake, seen } = this;
    const stage = this.bestStage();
    const isRequest = stage === Action.issue || stage === Action.complete;
    const shown = [Action.issue, Action.complete, Action.insert].find((action) => seen[action] > 0);
    const requestAction = isRequest ? stage : (shown ?? (stage === Action.start ? stage : Action.issue));
    this.held = null;
    intake.stage = STAGES[stage] ?? "insert";
    if (stage !== Action.queue)
      intake.note(assumed("request-stage", "these requests were already merged and split, so merges mean little"));
    if (stage === Action.start)
      intake.note(
        caveat(
          "first-bios-only",
          "block_io_start shows a request's first bio, and not those that merged into it later",
        ),
      );
    this.rows.begin(stage, requestAction, held);
  }

  finish(): void {
    const { intake, rows } = this;
    if (this.held) this.begin(this.held);
    rows.finish();
    const queued = rows.iosAt(Action.queue);
    if (!intake.options.stage && intake.stage !== "queue" && queued > 0)
      intake.warn(`${count(queued)} queue events came too late to be chosen; --stage queue replays them`);
  }
}
