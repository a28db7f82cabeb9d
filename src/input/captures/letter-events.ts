import { InputError, quoted } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action, type BlockEvent, Unreplayed } from "../block-events/event.js";
import type { Intake } from "../intake.js";
import type { Fields } from "../tables/fields.js";
import { errnoOf, frontBytes, RWBS } from "./numbers.js";

/** Each action's letters, and its name under ftrace's verbose option. */
const ACTION_NAMES: readonly [number, string][] = [
  [Action.queue, "Q queue"],
  [Action.insert, "I insert"],
  [Action.issue, "D issue"],
  [Action.complete, "C complete"],
  [Action.request, "G getrq"],
  [Action.merge, "M F backmerge frontmerge"],
  [Action.requeue, "R requeue"],
  [Action.remap, "A remap"],
  [Action.split, "X split"],
  [Action.plug, "P plug"],
  [Action.unplug, "U UT T unplug_io unplug_timer"],
  [Action.other, "S B m ZP ZU sleeprq bounce message"],
];
const ACTIONS = new Map(ACTION_NAMES.flatMap(([action, names]) => names.split(" ").map((name) => [name, action])));
const PLUS = 0x2b;
const SLASH = 0x2f;
const MINUS = 0x2d;
const BRACKET = 0x5b;
const CLOSING_BRACKET = 0x5d;
const LETTER_F = 0x46;
const PARENTHESIS = 0x28;
const LESS = 0x3c;
/** The most cells that an event has from its action on, if its comm is one word. */
const MAX_EVENT_CELLS = 8;
const MAX_KEY_BYTES = 4;

function isOpening(byte: number): boolean {
  return byte === BRACKET || byte === PARENTHESIS;
}

/** Reads `ACTION RWBS sector + count [comm]`, which blkparse and ftrace's blk tracer print alike. */
export class LetterEvents {
  /** Short words by their bytes, so that looking up a known word allocates no string. */
  private readonly words = new Map<number, string>();

  constructor(
    private readonly fields: Fields,
    private readonly intake: Intake,
    private readonly remedy: string,
  ) {}

  /** Fills all but the time and the device. The action is in cell `at`. */
  read(event: BlockEvent, at: number, pid: number): void {
    const { fields } = this;
    if (fields.count < at + 2) throw new InputError("the event is incomplete", this.remedy);
    const action = ACTIONS.get(this.word(at));
    if (action === undefined) throw new InputError(`${quoted(fields.text(at))} is not a known action`, this.remedy);
    event.begin(action, pid);
    if (fields.count > at + MAX_EVENT_CELLS && action !== Action.other) this.refuseSecondEvent(at);
    if (action === Action.unplug && fields.isDigits(fields.count - 1))
      event.unpluggedRequests = fields.integer(fields.count - 1, "count");
    if (action > Action.split) return;
    const rwbs = this.word(at + 1, RWBS);
    const isCommand = this.readExtent(event, at + 2);
    if (action === Action.complete) event.error = this.error();
    if (action === Action.remap) this.readOrigin(event);
    // In this format, N with no bytes is just an empty I/O: a driver command is printed differently.
    if (isCommand) event.setUnreplayed(Unreplayed.driver);
    else if (rwbs[0] !== "N" || event.lengthBytes > 0) event.setRwbs(rwbs);
  }

  private refuseSecondEvent(at: number): void {
    const { fields } = this;
    for (let cell = at + MAX_EVENT_CELLS; cell < fields.count; cell++) {
      if (fields.firstByte(cell) === PLUS && fields.isDigits(cell - 1) && fields.isDigits(cell + 1))
        throw new InputError("two events are on one line", "Give each a line of its own.");
    }
  }

  private word(at: number, shape?: RegExp): string {
    const { bytes, starts, ends } = this.fields;
    let key = 0;
    if (ends[at] - starts[at] <= MAX_KEY_BYTES)
      for (let byte = starts[at]; byte < ends[at]; byte++) key = (key << 8) | bytes[byte];
    if (shape) key = -key;
    let word = this.words.get(key);
    if (word === undefined) {
      word = this.fields.text(at);
      if (shape?.test(word) === false) throw new InputError(`${quoted(word)} is not an RWBS field`, this.remedy);
      if (key !== 0 && (shape || ACTIONS.has(word))) this.words.set(key, word);
    }
    return word;
  }

  /** True for a driver's command: `36 (12 00 ..) [comm]`, `36 [comm]` or `(12 00 ..) [0]`. */
  private readExtent(event: BlockEvent, at: number): boolean {
    const { fields } = this;
    const sign = fields.firstByte(at + 1);
    event.offsetBytes = event.lengthBytes = 0;
    if (sign === PLUS || (sign === SLASH && event.action === Action.split)) {
      const next = fields.firstByte(at + 3);
      if (next === 0 ? this.intake.unterminated : !isOpening(next) && next !== LESS) throw this.noExtent();
      const count = fields.integer(at + 2, "count");
      if (count === 0 && sign === PLUS) return false;
      const sector = fields.integer(at, "sector");
      event.offsetBytes = sector * SECTOR_BYTES;
      event.lengthBytes = sign === PLUS ? count * SECTOR_BYTES : frontBytes(sector, count);
      return false;
    }
    const first = fields.firstByte(at);
    if (!isOpening(first) && !isOpening(sign)) throw this.noExtent();
    return this.isCommand(event.action, isOpening(first) ? at : at + 1, at);
  }

  /** With no `+ count`, a number before the brackets is a flush's sector in C and R, and otherwise a command's size. */
  private isCommand(action: number, openAt: number, extentAt: number): boolean {
    const { fields } = this;
    const isFlush = fields.firstByte(extentAt - 1) === LETTER_F;
    // -t prints an elapsed time in parentheses too, but with eight columns, and never as pairs of hex digits.
    if (fields.firstByte(openAt) === PARENTHESIS && /^\([\da-f]{2}\)?$/.test(fields.text(openAt))) return true;
    if (action === Action.complete || action === Action.requeue) return openAt === extentAt && !isFlush;
    if (openAt === extentAt || (isFlush && fields.integer(extentAt, "sector") === 0)) return false;
    // A command is a request from the start, and never a bio.
    if (action !== Action.insert && action !== Action.issue && action !== Action.request) throw this.noExtent();
    return true;
  }

  private noExtent(): InputError {
    return new InputError("the event has no complete sector + count", this.remedy);
  }

  /** `[0]`, `[-5]` or `[65531]`, at the end of the line. */
  private error(): number {
    const { bytes, starts, ends, count } = this.fields;
    const start = starts[count - 1];
    if (bytes[start] !== BRACKET) return 0;
    if (bytes[ends[count - 1] - 1] !== CLOSING_BRACKET) throw new InputError("the error is cut off", this.remedy);
    const isNegative = bytes[start + 1] === MINUS;
    let value = 0;
    for (let at = start + (isNegative ? 2 : 1); at < ends[count - 1] - 1; at++) {
      const digit = bytes[at] - 0x30;
      if (digit >>> 0 > 9) return 0;
      value = value * 10 + digit;
    }
    return errnoOf(isNegative ? -value : value);
  }

  /** `<- (253,3) 578805392`, at the end of the line. */
  private readOrigin(event: BlockEvent): void {
    const { fields } = this;
    const at = fields.count - 2;
    if (fields.firstByte(at) !== PARENTHESIS) throw new InputError("the remap's origin is incomplete", this.remedy);
    fields.starts[at]++;
    fields.ends[at]--;
    event.fromDevice = this.intake.devices.inCells(fields, at, at);
    event.fromOffsetBytes = event.lengthBytes > 0 ? fields.integer(at + 1, "sector") * SECTOR_BYTES : 0;
  }
}
