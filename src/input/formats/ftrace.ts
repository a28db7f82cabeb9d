import { InputError } from "../../base/errors.js";
import { Action, BlockEvent } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import type { Sample } from "../bytes/sample.js";
import { emptyCaptureRemedy } from "../captures/empty-capture.js";
import { LetterEvents } from "../captures/letter-events.js";
import { Losses, lossNote } from "../captures/losses.js";
import type { LineShape, TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { Fields } from "../tables/fields.js";
import { ANY_TASK, contextOf, secondsIn, Tasks, TRACER_TASK } from "../tracepoints/context.js";
import { ACTIONS, TRACER_REMEDY, TracepointEvents } from "../tracepoints/events.js";
import { bracketedIn, hasNamedFields, isOnlyNamedFields, payloadOf } from "../tracepoints/payload.js";
import { BLOCK_EVENT_SHAPE, endsEvent, MAX_EVENT_CHARACTERS } from "./blkparse.js";

/** What comes before the name differs from tool to tool, and may be nothing. perf trace puts the fields in parentheses. */
const EVENT = /(?<![\w/:])(?:block:block_(\w+)[:(]|block_(\w+):)/;
const NAME_AND_FIELDS = String.raw`block_\w{1,30}(?:: {0,30}(?:\d+,\d+ |\[|dev=)|\((?:\w+: |\d+,\d+ ))`;
const EVENT_WITH_FIELDS = new RegExp(String.raw`^[^#"\n]{0,200}${NAME_AND_FIELDS}`, "m");
/** An event of any subsystem: those of the block layer may come later. */
const ANY_EVENT = /^[^"]{0,80}\s\[\d{3,}\]\s[^:]{0,30}\d:\s|^[^"]{0,200}\d:\s+(\d+\s+)?(block:)?block_\w+:/;
/** The blk tracer prints blkparse's events: `MAJ,MIN [CGROUP] ACTION RWBS`, and then the extent, a message or a comm. */
const BLK_FIELDS = String.raw`(\d+,\d+) +(?:(?:[\da-f]+,[\da-f]+|/\S*|<\.\.\.>) +)?(?=(?:[A-Z]{1,2}|m|[a-z_]{4,12}) +[FRWDNB][A-Z]* +(?:\d+ [+/([]|\D))`;
const BLK_TRACER_EVENT = new RegExp(String.raw`(?<=^|\d:|us[ +!#*@$]?:|blktrace:)[ \t]{0,30}${BLK_FIELDS}`);
const MAX_PAYLOAD_CHARACTERS = 1024;

const MAX_DAMAGED_CHARACTERS = 400;
/** Where an event's name would be, after the time. The function tracer's `name <-caller` is no event. */
const NAME_AFTER_TIME = /\d:\s+(?:\d+\s+)?(?:block:)?block_(\w*)(?!\w| <-|\(\))/;
const NAME_BEFORE_FIELDS = /block_\w+\W{1,30}\d+,\d|\bblock:block_\w+\W+dev\b/;
/** The blk tracer has a device where others have a name, and says so where it cannot print an event. */
const DEVICE_AFTER_TIME =
  /(?:^|\d:\s+)\d+,\d+\s+[A-Z]{1,2}(?:\s|$)|\d:\s+\d+,\d*$|\s[A-Z] +[A-Z]+ \d+ \+ \d|\bUnknown action [\da-f]+$/;
/** The end of an event, from its extent on. */
const EXTENT = /\d [+/] \d+ (?:\w+,\d+,\d+ )?(?:\[[^\]]*\]|<- \()|\bnr_sector[:=] ?\d.*\brwbs[:=]/;
/** Other subsystems print extents in the same way. */
const OTHER_EVENT = /\b(?:bcache|blk|blkdev|disk_zone|dm|md|raid\d*|tracing_mark)_\w+:/;

/** Whether a line that is no block event is what is left of one. */
function isDamagedEvent(line: string): boolean {
  const text = line.trim().slice(0, MAX_DAMAGED_CHARACTERS);
  const name = NAME_AFTER_TIME.exec(text)?.[1];
  if (name !== undefined && [...ACTIONS.keys()].some((known) => known.startsWith(name))) return true;
  if (NAME_BEFORE_FIELDS.test(text) || DEVICE_AFTER_TIME.test(text)) return true;
  return EXTENT.test(text) && !OTHER_EVENT.test(text);
}

/** Reads one line into an event. Its methods return false for a line of another kind. */
class EventReader {
  readonly unknown = { events: 0, firstLine: 0 };
  private readonly fields = new Fields();
  private readonly tasks: Tasks;
  private readonly tracepoints: TracepointEvents;
  private readonly letters: LetterEvents;

  constructor(private readonly intake: Intake) {
    this.tasks = new Tasks(intake);
    this.tracepoints = new TracepointEvents(intake, this.tasks);
    this.letters = new LetterEvents(this.fields, intake, TRACER_REMEDY);
  }

  readTracepoint(event: BlockEvent, text: string): boolean {
    const match = text.includes("block_") ? EVENT.exec(text) : null;
    if (match === null) return false;
    const name = match[1] ?? match[2];
    const rest = text.slice(match.index + match[0].length);
    if (rest.includes("block_") && EVENT.test(rest))
      throw new InputError("two events are on one line", "Give each a line of its own.");
    const payload = payloadOf(rest.trim().slice(0, MAX_PAYLOAD_CHARACTERS), match[0].endsWith("("));
    if (!ACTIONS.has(name)) {
      // A probe on a function such as block_write_begin has no extent.
      if (payload.rwbs === undefined) return false;
      if (this.unknown.events++ === 0) this.unknown.firstLine = this.intake.line;
    }
    this.tracepoints.read(event, name, contextOf(text, match.index), payload);
    return true;
  }

  /** `text` is the line that begins at `start`, with a character for each byte. */
  readBlkTracer(event: BlockEvent, text: string, bytes: Buffer, start: number): boolean {
    const match = /\d,\d/.test(text) ? BLK_TRACER_EVENT.exec(text) : null;
    if (match === null) return false;
    this.fields.splitAtBlanks(bytes, start + match.index + match[0].length, start + text.length);
    this.letters.read(event, 0, 0);
    const context = contextOf(text, match.index);
    event.pid = this.tasks.pidOf(event.action, context, bracketedIn(text.slice(match.index)));
    event.timeSeconds = secondsIn(context);
    event.device = this.intake.devices.named(match[1]);
    return true;
  }
}

class Ftrace implements LineParser {
  private readonly events: BlockEvents;
  private readonly reader: EventReader;
  private readonly losses: Losses;
  /** For a device and an action, whether the blk tracer was the first to show it. */
  private readonly isFromBlkTracer = new Map<number, boolean>();

  constructor(private readonly intake: Intake) {
    this.events = new BlockEvents(intake);
    this.reader = new EventReader(intake);
    this.losses = new Losses(intake);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const text = bytes.toString("latin1", start, end).replaceAll("\t", " ");
    if (/^\s*(#|$)/.test(text)) this.losses.read(text);
    else if (this.reader.readTracepoint(this.events.event, text)) this.add(false);
    else if (this.reader.readBlkTracer(this.events.event, text, bytes, start)) this.add(true);
    else if (!this.losses.read(text) && isDamagedEvent(text))
      throw new InputError("this is not a whole block event", TRACER_REMEDY);
    else this.intake.skip("lines that are no block events");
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
    const { events, firstLine } = this.reader.unknown;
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

const PERF_TRACE_START = String.raw`\d+\.\d{3} +\S.*\b\w+:\w+`;
/** A pid with no name before it may be the end of a longer one. */
const START = new RegExp(String.raw`^\s*${PERF_TRACE_START}|^(?!\s*[\d/]+\s+[[\d])\s*.{0,40}?(?:${ANY_TASK})`);
/** Only numbers stand before the event, or perf's task with no time, or function_graph's comment. */
const BARE_START = new RegExp(
  String.raw`^(?:[\s\d/.:[\]]*${EVENT.source}|\s*\S.{0,15}\s[\s\d/]*block:block_|.*\|\s+/\* |(?:[\s\d.]+:)?\s*${BLK_FIELDS})`,
);
const LOST_EVENTS = /PERF_RECORD_LOST.* lost \d+$/;
const NAMED_FIELD_END = /\w: (?:"[^"]*"|[^\s)]+)\)$|["\]]\)$|\s(?:comm|cmd|rwbs|nr_rq)=[^=]{0,50}$/;

function isWhole(line: string, scratch: Intake): boolean {
  if (line.length > MAX_EVENT_CHARACTERS) return false;
  if (LOST_EVENTS.test(line)) return true;
  const text = line.replaceAll("\t", " ").replace(/ +\*\/$/, "");
  const [reader, event] = [new EventReader(scratch), new BlockEvent()];
  const name = EVENT.exec(text);
  if (name === null) {
    const isEvent = reader.readBlkTracer(event, text, Buffer.from(text, "latin1"), 0);
    return isEvent && endsEvent(event.action, text.slice(text.search(BLK_TRACER_EVENT)));
  }
  const fields = text.slice(name.index + name[0].length).trim();
  const isInParentheses = name[0].endsWith("(");
  if (!reader.readTracepoint(event, text) || (isInParentheses && !fields.endsWith(")"))) return false;
  if (hasNamedFields(fields)) return isOnlyNamedFields(fields);
  return endsEvent(event.action, isInParentheses ? fields.slice(0, -1) : fields);
}

const lineShape: LineShape = {
  ...BLOCK_EVENT_SHAPE,
  signature: new RegExp(
    String.raw`${TRACER_TASK}|(?:block:)?${NAME_AND_FIELDS}|\d: +(?:\d+ +)?block[_:]|(?<!\d)${BLK_FIELDS}`,
  ),
  message: /^cpus=|PERF_RECORD_LOST/,
  isStart: (head) => START.test(head),
  isBareStart: (head) => BARE_START.test(head),
  mayEnd: (tail) =>
    BLOCK_EVENT_SHAPE.mayEnd(tail.replace(/ \*\/$/, "")) || NAMED_FIELD_END.test(tail) || /lost \d+$/.test(tail),
  isWhole,
  // perf may print a pid with no name before it.
  ownsNumbers: (heads) => heads.every((head) => /^ *\d+ +\[\d+\]/.test(head)),
};

export const ftrace: TextFormat = {
  name: "ftrace",
  summary: "block events from ftrace, its blk tracer, trace-cmd report, perf script or perf trace",
  emptyRemedy: emptyCaptureRemedy("Enable block_bio_queue, block_rq_issue and block_rq_complete, or all of block."),
  lineShape,
  detect,
  open: (_sample, intake) => new Ftrace(intake),
};
