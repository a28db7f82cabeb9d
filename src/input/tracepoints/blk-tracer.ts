import type { BlockEvent } from "../block-events/event.js";
import { LetterEvents } from "../captures/letter-events.js";
import type { Intake } from "../intake.js";
import { Fields } from "../tables/fields.js";
import { contextOf } from "./context.js";
import { TRACER_REMEDY } from "./events.js";
import { bracketedIn } from "./payload.js";
import type { Tasks } from "./tasks.js";
import { secondsIn } from "./times.js";

/** `[TIME:] MAJ,MIN [CGROUP] ACTION RWBS`, where the extent, a message or a comm follows. */
export const BLK_TRACER_EVENT =
  /(?<=^|\d:|us[ +!#*@$]?:|blktrace:) {0,30}(\d+,\d+) +(?:(?:[\da-f]+,[\da-f]+|\/\S*|<\.\.\.>) +)?(?=(?:[A-Z]{1,2}|m|[a-z_]{4,12}) +[FRWDNB][A-Z]* +(?:\d+ [+/([]|\D))/;

/** Reads the lines of ftrace's blk tracer: blkparse's events, after ftrace's task and time. */
export class BlkTracer {
  private readonly fields = new Fields();
  private readonly letters: LetterEvents;

  constructor(
    private readonly intake: Intake,
    private readonly tasks: Tasks,
  ) {
    this.letters = new LetterEvents(this.fields, intake, TRACER_REMEDY);
  }

  /** False if the line is not one of them. `text` is the line that begins at `start`, a character to a byte. */
  read(event: BlockEvent, text: string, bytes: Buffer, start: number): boolean {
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
