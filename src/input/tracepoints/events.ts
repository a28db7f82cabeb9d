import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action, type BlockEvent, Unreplayed } from "../block-events/event.js";
import { errnoOf, frontBytes, isNoSector } from "../captures/numbers.js";
import type { Intake } from "../intake.js";
import { Completions } from "./completions.js";
import { ACTIONS } from "./names.js";
import type { Payload } from "./payload.js";
import type { Tasks } from "./tasks.js";
import { secondsIn } from "./times.js";

export const TRACER_REMEDY = "Use the default output of the tracer, with each event's name and fields on one line.";

/** Turns the block layer's tracepoints into events. */
export class TracepointEvents {
  private readonly completions = new Completions();

  constructor(
    private readonly intake: Intake,
    private readonly tasks: Tasks,
  ) {}

  /** `context` is what the tracer printed before the event's name. */
  read(event: BlockEvent, name: string, context: string, payload: Payload): void {
    const action = ACTIONS.get(name) ?? Action.other;
    event.begin(action, this.tasks.pidOf(action, context, payload.comm));
    event.timeSeconds = secondsIn(context);
    if (action === Action.unplug) event.unpluggedRequests = Number(payload.requests) || 0;
    if (action > Action.split) return;
    this.readExtent(event, name, payload);
    if (action !== Action.complete) return;
    if (Number.isNaN(Number(payload.error))) throw new InputError(`block_${name} has no whole error`, TRACER_REMEDY);
    event.error = errnoOf(Number(payload.error) || (name === "rq_error" ? 1 : 0));
    this.completions.dropRepeat(name, event);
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
    // Old kernels print BYTES as 0, but for a driver's command, which has a sector of 0 or of all ones.
    const isCommand = Boolean(payload.command) && sector === "0" && payload.bytes !== "0";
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
