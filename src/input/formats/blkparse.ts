import { InputError } from "../../base/errors.js";
import { Action, BlockEvent } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import { emptyCaptureRemedy } from "../captures/empty-capture.js";
import { LetterEvents } from "../captures/letter-events.js";
import { OtherText, type ToolText } from "../captures/other-text.js";
import type { LineShape, TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { Fields } from "../tables/fields.js";

const DEVICE_AND_CPU = String.raw`\d+,\d+\s+\d+\s+`;
const TIME_AND_PID = String.raw`\d+\.\d+\s+\d+\s+`;
const EVENT = new RegExp(String.raw`^\s*${DEVICE_AND_CPU}\d+\s+${TIME_AND_PID}[A-Za-z]{1,2}\s`);
/** The same with no sequence number, as ftrace's blk tracer prints it under blk_classic. */
const CLASSIC_EVENT = new RegExp(
  String.raw`^\s*${DEVICE_AND_CPU}${TIME_AND_PID}([A-Za-z]{1,2}|[a-z_]{4,12})\s+[A-Z]+\s`,
);
const [TIME_CELL, CLASSIC_TIME_CELL] = [3, 2];
const TOOL: ToolText = {
  row: "a blkparse event",
  remedy: "Use blkparse's default output, with no -f or -F: dev cpu seq time pid action RWBS sector + count [process].",
  ownText: /^(CPU\s*\d|Total\b|Input file|Throughput|Events|Skips|===|\^C$|\S.* \(\d+(, \.\.\.)?\)$)/,
  remnant: /\d \+ \d+ +[[(<]|\.\d{9}\s+\d+\s+[A-Z]|^\d+,\d+\s+\d|^(Unknown action|Bad (fs|pc) action|Bad magic) /,
};
const CARET = 0x5e;
const LETTER_C = 0x43;

/** `8,16 3 7 0.000020122 4528 Q R 584808 + 936 [java]` */
class Blkparse implements LineParser {
  private readonly fields = new Fields();
  private readonly events: BlockEvents;
  private readonly letters: LetterEvents;
  private readonly otherText: OtherText;

  constructor(
    private readonly intake: Intake,
    private readonly timeAt: number,
  ) {
    this.events = new BlockEvents(intake);
    this.letters = new LetterEvents(this.fields, intake, TOOL.remedy);
    this.otherText = new OtherText(intake, TOOL);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const { fields } = this;
    // btrace prints what it still holds straight after the echo of Ctrl-C.
    const isAfterInterrupt = bytes[start] === CARET && bytes[start + 1] === LETTER_C;
    fields.splitAtBlanks(bytes, isAfterInterrupt ? start + 2 : start, end);
    const first = fields.firstByte(0);
    if (first >= 0x30 && first <= 0x39 && (fields.isDigits(1) || fields.count === 1)) this.readEvent();
    else this.otherText.line(bytes, start, end);
  }

  private readEvent(): void {
    const { fields, events, timeAt } = this;
    const { event } = events;
    this.otherText.beforeRow();
    if (fields.isDigits(0) || fields.count < timeAt + 4) throw new InputError("the event is incomplete", TOOL.remedy);
    this.letters.read(event, timeAt + 2, fields.integer(timeAt + 1, "pid"));
    event.timeSeconds = fields.decimal(timeAt, "time");
    if (event.action !== Action.other) event.device = this.intake.devices.inCells(fields, 0, 0);
    events.add();
  }

  finish(): void {
    this.otherText.finish();
    this.events.finish();
  }
}

/** A task's name may have brackets of its own. */
const COMM = String.raw`^[^[]*\[(?:[^\]]*|(?:[^[\]]|\[[^[\]]*\])*)\]`;
const [ENDS_IN_COMM, ENDS_IN_REQUESTS] = [new RegExp(`${COMM}$`), new RegExp(String.raw`${COMM} \d+$`)];
const EVENT_TAIL = /^[^[]*\](?: \d+)?$|(?:\s\[.*|^\[\S*)\](?: \d+)?$|\d\) \d+(?: \d+)?$/;
export const MAX_EVENT_CHARACTERS = 600;

/** Whether an event's fields stop where the kernel ends them. The readers ignore whatever follows the part they need. */
export function endsEvent(action: number, text: string): boolean {
  const fields = text.replace(/\s+/g, " ");
  if (/ \+ \d.* \+ \d/.test(fields)) return false;
  if (action === Action.remap) return /\) \d+(?: \d+)?$/.test(fields);
  if (action === Action.complete || action === Action.requeue) return /^[^[]*\[-?\d+\]$/.test(fields);
  return (action === Action.unplug ? ENDS_IN_REQUESTS : ENDS_IN_COMM).test(fields);
}

/** What blkparse's events have in common with ftrace's. */
export const BLOCK_EVENT_SHAPE = {
  mayEnd: (tail: string): boolean => EVENT_TAIL.test(tail),
  endsInCount: / \+ \d+(?: \([ \d]*\)?)?$/,
  endsInText: / m +N /,
  printsText: true,
};

const EVENT_START = new RegExp(String.raw`^\s*${DEVICE_AND_CPU}(?:\d+\s+)?\d+\.\d`);

const lineShape: LineShape = {
  ...BLOCK_EVENT_SHAPE,
  signature: new RegExp(String.raw`(?<!\d)${DEVICE_AND_CPU}(?:\d+\s+)?(?:\d+\.\d{6}|${TIME_AND_PID}[A-Za-z])`),
  message: /^Events \(/,
  isStart: (head) => EVENT_START.test(head),
  isWhole(text, scratch): boolean {
    const isClassic = !EVENT.test(text);
    if (text.length > MAX_EVENT_CHARACTERS || (isClassic && !CLASSIC_EVENT.test(text))) return false;
    const [bytes, fields, event] = [Buffer.from(text), new Fields(), new BlockEvent()];
    fields.splitAtBlanks(bytes, 0, bytes.length);
    new LetterEvents(fields, scratch, TOOL.remedy).read(event, (isClassic ? CLASSIC_TIME_CELL : TIME_CELL) + 2, 0);
    return endsEvent(event.action, text);
  },
};

export const blkparse: TextFormat = {
  name: "blkparse",
  summary: "blkparse's default text output",
  emptyRemedy: emptyCaptureRemedy("Capture while the disk is in use, and keep the Q, D and C lines."),
  lineShape,
  detect: (sample) => sample.some(EVENT) || sample.some(CLASSIC_EVENT),
  open: (sample, intake) =>
    new Blkparse(intake, !sample.some(EVENT) && sample.some(CLASSIC_EVENT) ? CLASSIC_TIME_CELL : TIME_CELL),
};
