import { InputError } from "../../base/errors.js";
import { Action } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import type { Sample } from "../bytes/sample.js";
import { emptyCaptureRemedy } from "../captures/empty-capture.js";
import { Losses, lossNote } from "../captures/losses.js";
import type { TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { BLK_TRACER_EVENT, BlkTracer } from "../tracepoints/blk-tracer.js";
import { contextOf } from "../tracepoints/context.js";
import { isDamagedEvent } from "../tracepoints/damage.js";
import { TRACER_REMEDY, TracepointEvents } from "../tracepoints/events.js";
import { ACTIONS } from "../tracepoints/names.js";
import { payloadOf } from "../tracepoints/payload.js";
import { Tasks } from "../tracepoints/tasks.js";

/** What comes before the name differs from tool to tool, and may be nothing. perf trace puts the fields in parentheses. */
const EVENT = /(?<![\w/:])(?:block:block_(\w+)[:(]|block_(\w+):)/;
const EVENT_WITH_FIELDS = /^[^#"\n]{0,200}block_\w{1,30}(: {0,30}(\d+,\d+ |\[|dev=)|\((\w+: |\d+,\d+ ))/m;
/** An event of any subsystem: those of the block layer may come later. */
const ANY_EVENT = /^[^"]{0,80}\s\[\d{3,}\]\s[^:]{0,30}\d:\s|^[^"]{0,200}\d:\s+(\d+\s+)?(block:)?block_\w+:/;
const LONGEST_PAYLOAD = 1024;

class Ftrace implements LineParser {
  private readonly events: BlockEvents;
  private readonly tracepoints: TracepointEvents;
  private readonly blkTracer: BlkTracer;
  private readonly losses: Losses;
  private readonly unknown = { events: 0, firstLine: 0 };
  /** For a device and an action, whether the blk tracer was the first to show it. */
  private readonly isFromBlkTracer = new Map<number, boolean>();

  constructor(private readonly intake: Intake) {
    this.events = new BlockEvents(intake);
    const tasks = new Tasks(intake);
    this.tracepoints = new TracepointEvents(intake, tasks);
    this.blkTracer = new BlkTracer(intake, tasks);
    this.losses = new Losses(intake);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const text = bytes.toString("latin1", start, end).replaceAll("\t", " ");
    if (/^\s*(#|$)/.test(text)) this.losses.read(text);
    else if (this.readTracepoint(text)) this.add(false);
    else if (this.blkTracer.read(this.events.event, text, bytes, start)) this.add(true);
    else if (!this.losses.read(text) && isDamagedEvent(text))
      throw new InputError("this is not a whole block event", TRACER_REMEDY);
    else this.intake.skip("lines that are no block events");
  }

  private readTracepoint(text: string): boolean {
    const match = text.includes("block_") ? EVENT.exec(text) : null;
    if (match === null) return false;
    const name = match[1] ?? match[2];
    const rest = text.slice(match.index + match[0].length);
    if (rest.includes("block_") && EVENT.test(rest))
      throw new InputError("two events are on one line", "Give each a line of its own.");
    const payload = payloadOf(rest.trim().slice(0, LONGEST_PAYLOAD), match[0].endsWith("("));
    if (!ACTIONS.has(name)) {
      // A probe on a function such as block_write_begin has no extent.
      if (payload.rwbs === undefined) return false;
      if (this.unknown.events++ === 0) this.unknown.firstLine = this.intake.line;
    }
    this.tracepoints.read(this.events.event, name, contextOf(text, match.index), payload);
    return true;
  }

  /** With both the blk tracer and the tracepoints on, each event is there twice. */
  private add(isBlkTracer: boolean): void {
    const { event } = this.events;
    if (event.action < Action.other) {
      const key = (event.action <= Action.split ? event.device : 0) * Action.other + event.action;
      const isFirstBlkTracer = this.isFromBlkTracer.get(key);
      if (isFirstBlkTracer === undefined) this.isFromBlkTracer.set(key, isBlkTracer);
      else if (isFirstBlkTracer !== isBlkTracer) event.begin(Action.other, event.pid);
    }
    this.events.add();
  }

  finish(): void {
    const { events, firstLine } = this.unknown;
    if (events > 0)
      this.intake.note(
        lossNote({ code: "unknown-events", unit: "block event", fate: "of an unknown name" }, events, firstLine),
      );
    this.losses.finish();
    this.events.finish();
  }
}

function detect(sample: Sample): boolean {
  return (
    sample.lines.some((line) => line.startsWith("# tracer: ")) ||
    sample.some(ANY_EVENT) ||
    sample.some(BLK_TRACER_EVENT) ||
    EVENT_WITH_FIELDS.test(sample.bytes.toString("latin1"))
  );
}

export const ftrace: TextFormat = {
  name: "ftrace",
  summary: "block events from ftrace, its blk tracer, trace-cmd report, perf script or perf trace",
  emptyRemedy: emptyCaptureRemedy("Enable block_bio_queue, block_rq_issue and block_rq_complete, or all of block."),
  detect,
  open: (_sample, intake) => new Ftrace(intake),
};
