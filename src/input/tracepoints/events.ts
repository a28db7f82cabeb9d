import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action, type BlockEvent, Unreplayed } from "../block-events/event.js";
import { errnoOf, frontBytes, isNoSector } from "../captures/numbers.js";
import type { Intake } from "../intake.js";
import { Completions } from "./completions.js";
import { pidIn, secondsIn } from "./context.js";
import type { Payload } from "./payload.js";

/** By the name after `block_`. */
const ACTIONS = new Map<string, number>([
  ["bio_queue", Action.queue],
  ["rq_insert", Action.insert],
  ["rq_issue", Action.issue],
  ["rq_complete", Action.complete],
  ["rq_error", Action.complete],
  ["bio_complete", Action.complete],
  ["io_start", Action.start],
  ["getrq", Action.request],
  ["bio_backmerge", Action.merge],
  ["bio_frontmerge", Action.merge],
  ["rq_merge", Action.merge],
  ["rq_requeue", Action.requeue],
  ["bio_remap", Action.remap],
  ["rq_remap", Action.remap],
  ["split", Action.split],
  ["plug", Action.plug],
  ["unplug", Action.unplug],
  ["unplug_io", Action.unplug],
  ["unplug_timer", Action.unplug],
]);
/** Above any real pid. */
const FIRST_MADE_UP_PID = 2 ** 22 + 1;
export const TRACER_REMEDY = "Use the default output of the tracer.";

/** Turns the block layer's tracepoints into events. */
export class TracepointEvents {
  private readonly completions = new Completions();
  private readonly pidsByComm = new Map<string, number>();

  constructor(private readonly intake: Intake) {}

  /** `context` is what the tracer printed before the event's name. */
  read(event: BlockEvent, name: string, context: string, payload: Payload): void {
    const action = ACTIONS.get(name) ?? Action.other;
    const hasComm = action !== Action.complete && action !== Action.requeue;
    event.begin(action, pidIn(context) ?? this.pidOf(hasComm ? payload.comm : undefined));
    event.timeSeconds = secondsIn(context);
    if (action === Action.unplug) event.unpluggedRequests = Number(payload.requests ?? 0);
    if (action > Action.split) return;
    this.readExtent(event, name, payload);
    if (action !== Action.complete) return;
    event.error = errnoOf(Number(payload.error) || (name === "rq_error" ? 1 : 0));
    this.completions.dropRepeat(name, event);
  }

  private pidOf(comm: string | undefined): number {
    if (comm === undefined) return 0;
    const { pidsByComm } = this;
    if (!pidsByComm.has(comm)) pidsByComm.set(comm, FIRST_MADE_UP_PID + pidsByComm.size);
    this.intake.assume("lines with no pid are from one task if they have one name");
    return pidsByComm.get(comm) ?? 0;
  }

  private readExtent(event: BlockEvent, name: string, payload: Payload): void {
    const { intake } = this;
    const { device, rwbs, sector = "", fromDevice, fromSector = "" } = payload;
    const size = event.action === Action.split ? payload.restSector : payload.sectors;
    if (
      device === undefined ||
      size === undefined ||
      (rwbs === undefined && size !== "0") ||
      (intake.unterminated && !payload.isWhole)
    ) {
      throw new InputError(`block_${name} has no whole sector + count`, TRACER_REMEDY);
    }
    event.device = intake.devices.named(device);
    const number = parseQuantity(size, "count");
    // An old kernel prints BYTES as 0, except for a driver's command. A flush may have a sector of 2^64 - 1.
    const isCommand = Boolean(payload.command) && rwbs !== undefined && Number(payload.bytes) > 0 && sector === "0";
    const hasExtent = (number > 0 || event.action === Action.split) && !isNoSector(sector);
    const startSector = hasExtent ? parseQuantity(sector, "sector") : 0;
    event.offsetBytes = startSector * SECTOR_BYTES;
    event.lengthBytes = event.action === Action.split ? frontBytes(startSector, number) : number * SECTOR_BYTES;
    if (isCommand || (number > 0 && !hasExtent) || (number === 0 && Number(payload.bytes) > 0))
      event.setUnreplayed(Unreplayed.driver);
    else if (rwbs !== undefined) event.setRwbs(rwbs);
    if (event.action !== Action.remap) return;
    if (fromDevice === undefined) throw new InputError(`block_${name} has no whole origin`, TRACER_REMEDY);
    event.fromDevice = intake.devices.named(fromDevice);
    event.fromOffsetBytes = hasExtent ? parseQuantity(fromSector, "sector") * SECTOR_BYTES : 0;
  }
}
