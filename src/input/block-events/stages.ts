import { count } from "../../base/human.js";
import { checkExtent } from "../../workload/limits.js";
import { assumed, caveat } from "../../workload/notes.js";
import type { Intake } from "../intake.js";
import { STAGES } from "../options.js";
import { Action, BlockEvent } from "./event.js";
import { EventRows } from "./rows.js";

/** With no queue event among this many, a capture is taken to have none. */
const LOOKAHEAD_EVENTS = 40000;
/** With one, this many show which other events and devices it has. */
const SHORT_LOOKAHEAD_EVENTS = 1000;

/** Takes the events of a block-level capture. It looks at the first of them to pick the one stage to replay. */
export class BlockEvents {
  readonly event = new BlockEvent();
  private readonly rows: EventRows;
  /** null once the stage is picked. */
  private held: BlockEvent[] | null = [];
  /** Reads and writes among those, by action. */
  private readonly seen = Object.values(Action).map(() => 0);
  private moments = 0;

  constructor(private readonly intake: Intake) {
    this.rows = new EventRows(intake);
  }

  /** Takes in `event`. */
  add(): void {
    const { event, intake, held, seen } = this;
    event.line = intake.line;
    event.moment = ++this.moments;
    if (event.op !== null && event.action <= Action.start)
      checkExtent(event.offsetBytes, event.lengthBytes, event.hasData);
    if (held === null) {
      this.rows.take(event);
      return;
    }
    held.push(Object.assign(new BlockEvent(), event));
    if (event.hasData && intake.wants(event.device)) seen[event.action]++;
    const isPlain = seen[Action.queue] > 0 || intake.options.stage !== undefined;
    if (held.length >= (isPlain ? SHORT_LOOKAHEAD_EVENTS : LOOKAHEAD_EVENTS)) this.begin(held);
  }

  /** The earliest that saw the I/O. With no scheduler most requests are never inserted, so a few do not count. */
  private bestStage(): number {
    const { seen } = this;
    const { stage } = this.intake.options;
    const most = Math.max(...seen.slice(0, STAGES.length));
    const canBeStart = seen[Action.start] > 0 && (stage === undefined ? most === 0 : seen[Action.insert] === 0);
    if (canBeStart && (stage ?? "insert") === "insert") return Action.start;
    if (stage !== undefined) return STAGES.indexOf(stage);
    return seen[Action.queue] > 0 || most === 0 ? Action.queue : seen.findIndex((ios) => ios * 2 > most);
  }

  private begin(held: readonly BlockEvent[]): void {
    const { intake, seen } = this;
    const stage = this.bestStage();
    const isRequest = stage === Action.issue || stage === Action.complete;
    const shown = [Action.issue, Action.complete, Action.insert].find((action) => seen[action] > 0);
    const witness = isRequest ? stage : (shown ?? (stage === Action.start ? stage : Action.issue));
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
    this.rows.begin(stage, witness, held);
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
