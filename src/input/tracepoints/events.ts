import { InputError } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { Action, type BlockEvent, Unreplayed } from "../block-events/event.js";
import { errnoOf, frontBytes, isNoSector } from "../captures/numbers.js";
import type { Intake } from "../intake.js";
import { secondsIn, type Tasks } from "./context.js";
import type { Payload } from "./payload.js";

export const TRACER_REMEDY = "Use the default output of the tracer, with each event's name and fields on one line.";

/** By the name after `block_`. */
export const ACTIONS: ReadonlyMap<string, number> = new Map<string, number>([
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
  ["remap", Action.remap],
  ["rq_remap", Action.remap],
  ["split", Action.split],
  ["plug", Action.plug],
  ["unplug", Action.unplug],
  ["unplug_io", Action.unplug],
  ["unplug_timer", Action.unplug],
  ["io_done", Action.other],
  ["sleeprq", Action.other],
  ["rq_abort", Action.other],
  ["bio_bounce", Action.other],
  ["touch_buffer", Action.other],
  ["dirty_buffer", Action.other],
]);

/** Other CPUs' events may come between a failed completion and its repeat. */
const MAX_RECENT_FAILURES = 256;

/** Three tracepoints can report one completion. block_rq_complete comes first, and is the one that counts. */
class Completions {
  private readonly requestDevices = new Set<number>();
  private readonly failures: { device: number; startBytes: number; endBytes: number }[] = [];

  /** Makes `event` an `other` if it repeats an earlier one. */
  dropRepeat(name: string, event: BlockEvent): void {
    const { device, offsetBytes: startBytes, error } = event;
    const endBytes = startBytes + Math.max(event.lengthBytes, 1);
    if (name === "rq_complete") this.requestDevices.add(device);
    const repeats =
      error === 0
        ? name !== "rq_complete" && this.requestDevices.has(device)
        : name !== "rq_complete" &&
          (name === "bio_complete" || this.requestDevices.has(device)) &&
          this.failures.some((old) => old.device === device && old.startBytes < endBytes && startBytes < old.endBytes);
    if (repeats) event.begin(Action.other, event.pid);
    else if (error !== 0 && name !== "bio_complete") {
      if (this.failures.push({ device, startBytes, endBytes }) > MAX_RECENT_FAILURES) this.failures.shift();
    }
  }
}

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
