import { InputError } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../workload/flags.js";
import { Action, type BlockEvent, Unreplayed } from "../block-events/event.js";
import { DeviceNumbers, errnoOf, frontBytes } from "../captures/numbers.js";
import type { DeviceNames } from "../device-names.js";
import { type CpuFile, FIELD } from "./cpu-file.js";

/** The categories from zoneAppend on exist only in version 2. */
const CATEGORY = {
  write: 0x2,
  flush: 0x4,
  passthrough: 0x200,
  discard: 0x2000,
  fua: 0x8000,
  zoneAppend: 0x10000,
  zoneCommands: 0x3e0000,
  writeZeroes: 0x400000,
} as const;

/** By enum blktrace_act, from 1. The last four are abort, driver data, and a zone's plug and unplug. */
const ACTIONS = Uint8Array.of(
  Action.queue,
  Action.merge,
  Action.merge,
  Action.request,
  Action.other,
  Action.requeue,
  Action.issue,
  Action.complete,
  Action.plug,
  Action.unplug,
  Action.unplug,
  Action.insert,
  Action.split,
  Action.other,
  Action.remap,
  Action.other,
  Action.other,
  Action.other,
  Action.other,
);
/** If the action has this bit, the payload starts with a cgroup id. */
const HAS_CGROUP = 0x100;
const CGROUP_BYTES = 8;

function unknownAction(code: number): InputError {
  return new InputError(`a record has the unknown action ${code}`, "Check that the file is not damaged.");
}

/** Turns records into events. Payloads are big-endian on every machine. */
export class RecordEvents {
  private readonly devices: DeviceNumbers;
  private originHigh = -1;
  private originLow = 0;

  constructor(names: DeviceNames) {
    this.devices = new DeviceNumbers(names);
  }

  read(event: BlockEvent, file: CpuFile): void {
    const { layout } = file;
    const code = file.action & 0xff;
    if (code === 0 || code > ACTIONS.length) throw unknownAction(code);
    const action = ACTIONS[code - 1];
    if (this.originHigh < 0) {
      this.originHigh = file.timeHigh;
      this.originLow = file.timeLow;
    }
    event.begin(action, file.word(layout.pid));
    event.timeSeconds = ((file.timeHigh - this.originHigh) * 4294967296 + file.timeLow - this.originLow) / 1e9;
    event.device = this.devices.deviceOf(file.device);
    if (action <= Action.split) this.readExtent(event, file);
    if (action === Action.complete) event.error = errnoOf(file.halfWord(layout.error));
    else if (file.recordBytes > layout.headerBytes || action === Action.remap) this.readPayload(event, file);
  }

  private readExtent(event: BlockEvent, file: CpuFile): void {
    const { categories } = file;
    event.lengthBytes = file.word(FIELD.bytes);
    const hasSector = event.lengthBytes > 0 && !(categories & CATEGORY.passthrough);
    event.offsetBytes = hasSector ? file.uint64(FIELD.sector, file.littleEndian) * SECTOR_BYTES : 0;
    event.flags = (categories & CATEGORY.flush ? REQ_PREFLUSH : 0) | (categories & CATEGORY.fua ? REQ_FUA : 0);
    if (categories & CATEGORY.passthrough) event.setUnreplayed(Unreplayed.driver);
    else if (categories & CATEGORY.writeZeroes) event.setUnreplayed(Unreplayed.zeroes);
    else if (categories & CATEGORY.zoneCommands) event.setUnreplayed(Unreplayed.zone);
    else if (categories & CATEGORY.discard) event.op = "discard";
    else if (categories & CATEGORY.zoneAppend) event.setDirection("append");
    else event.setDirection(categories & CATEGORY.write ? "write" : "read");
  }

  private readPayload(event: BlockEvent, file: CpuFile): void {
    const at = file.layout.headerBytes + (file.action & HAS_CGROUP ? CGROUP_BYTES : 0);
    const payloadBytes = file.recordBytes - at;
    if (event.action === Action.remap) {
      // A remap with no payload is treated as a remap onto itself, which has no effect.
      const hasPayload = payloadBytes >= 16;
      event.fromDevice = hasPayload ? this.devices.deviceOf(file.view.getUint32(file.at + at)) : event.device;
      event.fromOffsetBytes =
        hasPayload && event.lengthBytes > 0 ? file.uint64(at + 8, false) * SECTOR_BYTES : event.offsetBytes;
    } else if (payloadBytes >= 8) {
      const number = file.uint64(at, false);
      if (event.action === Action.unplug) event.unpluggedRequests = number;
      else if (event.action === Action.split) event.lengthBytes = frontBytes(event.offsetBytes / SECTOR_BYTES, number);
    }
  }
}
