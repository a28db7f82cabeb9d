import { InputError } from "../../base/errors.js";
import { Action } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import type { LineParser } from "../bytes/lines.js";
import { LetterEvents } from "../captures/letter-events.js";
import type { TextFormat } from "../format.js";
import type { Intake } from "../intake.js";
import { Fields, HASH } from "../tables/fields.js";

const EVENT = /^\s*\d+,\d+\s+\d+\s+\d+\s+\d+\.\d+\s+\d+\s+[A-Za-z]{1,2}\s/;
const SUMMARY = /^\s*(CPU\s*\d|Total\b|Input file|Throughput|Events|Skips|===|\S.* \(\d+(, \.\.\.)?\)$)/;
const SHAPE = "Use blkparse's default output: dev cpu seq time pid action RWBS sector + count [process].";

/** `8,16 3 7 0.000020122 4528 Q R 584808 + 936 [java]` */
class Blkparse implements LineParser {
  private readonly fields = new Fields();
  private readonly events: BlockEvents;
  private readonly letters: LetterEvents;
  /** Text before the first event and in a summary is let pass. Other text is malformed, if more events follow it. */
  private amongEvents = false;
  private strayLines: number[] = [];

  constructor(private readonly intake: Intake) {
    this.events = new BlockEvents(intake);
    this.letters = new LetterEvents(this.fields, intake, SHAPE);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const { fields, intake } = this;
    fields.splitAtBlanks(bytes, start, end);
    const first = fields.firstByte(0);
    if (fields.count === 0 || first === HASH) return;
    if (first >= 0x30 && first <= 0x39 && (fields.isDigits(1) || fields.count === 1)) {
      for (const line of this.strayLines.splice(0))
        intake.reject(new InputError("this is not a blkparse event", SHAPE), line);
      this.amongEvents = true;
      this.readEvent();
    } else if (this.amongEvents && !SUMMARY.test(bytes.toString("latin1", start, Math.min(end, start + 200)))) {
      if (this.strayLines.push(intake.line) > 1000) this.endEvents();
    } else {
      this.endEvents();
      intake.skip("summary and other text");
    }
  }

  private endEvents(): void {
    this.intake.skip("summary and other text", this.strayLines.splice(0).length);
    this.amongEvents = false;
  }

  private readEvent(): void {
    const { fields, events, intake } = this;
    const { event } = events;
    if (fields.count < 7 || fields.firstByte(5) < 0x41) throw new InputError("the event is incomplete", SHAPE);
    this.letters.read(event, 5, fields.integer(4, "pid"));
    event.timeSeconds = fields.decimal(3, "time");
    if (event.action !== Action.other) event.device = intake.devices.inCells(fields, 0, 0);
    events.add();
  }

  finish(): void {
    this.endEvents();
    this.events.finish();
  }
}

export const blkparse: TextFormat = {
  name: "blkparse",
  summary: "blkparse's default text output",
  emptyRemedy: "Capture while the disk is in use, with the queue events left in.",
  detect: (sample) => sample.some(EVENT),
  open: (_sample, intake) => new Blkparse(intake),
};
