import { InputError, located } from "../../base/errors.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../workload/flags.js";
import { Action, Unreplayed } from "../block-events/event.js";
import { BlockEvents } from "../block-events/stages.js";
import { RecordWindow } from "../bytes/record-window.js";
import type { Source } from "../bytes/source.js";
import { DeviceNumbers, errnoOf, frontBytes } from "../captures/numbers.js";
import type { BinaryFormat } from "../format.js";
import type { Intake } from "../intake.js";

/** struct blk_io_trace, version 7, in the byte order of the machine that wrote it. A payload may follow. */
const MAGIC = 0x65617407;
const HEADER_BYTES = 48;
const FIELD = { time: 8, sector: 16, bytes: 24, action: 28, pid: 32, device: 36, error: 44, payloadBytes: 46 } as const;
const CATEGORY = { write: 0x2, flush: 0x4, passthrough: 0x200, notify: 0x400, discard: 0x2000, fua: 0x8000 } as const;

const ACTIONS = new Uint8Array(256).fill(Action.other);
ACTIONS.set([Action.queue, Action.merge, Action.merge, Action.request, Action.other, Action.requeue], 1);
ACTIONS.set([Action.issue, Action.complete, Action.plug, Action.unplug, Action.unplug, Action.insert, Action.split], 7);
ACTIONS[15] = Action.remap;

/** One CPU's file, at its next record. */
class CpuFile extends RecordWindow {
  readonly littleEndian: boolean;
  recordBytes = 0;
  /** The time in two halves, since nanoseconds of uptime pass 2^53. */
  timeHigh = 0;
  timeLow = 0;

  constructor(
    source: Source,
    readonly index: number,
  ) {
    super(source);
    this.littleEndian = source.head[0] !== MAGIC >>> 24;
  }

  word(field: number): number {
    return this.view.getUint32(this.at + field, this.littleEndian);
  }

  /** Looks at the next record. False if it is not all there, or is no record. */
  peek(): boolean {
    this.recordBytes = HEADER_BYTES;
    if (this.availableBytes < HEADER_BYTES || this.word(0) !== MAGIC) return false;
    this.recordBytes += this.view.getUint16(this.at + FIELD.payloadBytes, this.littleEndian);
    if (this.availableBytes < this.recordBytes) return false;
    // A notice may carry any time, so it keeps its place in its own file.
    if ((this.word(FIELD.action) >>> 16) & CATEGORY.notify) return true;
    this.timeHigh = this.word(FIELD.time + (this.littleEndian ? 4 : 0));
    this.timeLow = this.word(FIELD.time + (this.littleEndian ? 0 : 4));
    return true;
  }

  isBefore(other: CpuFile): boolean {
    if (this.timeHigh !== other.timeHigh) return this.timeHigh < other.timeHigh;
    return this.timeLow !== other.timeLow ? this.timeLow < other.timeLow : this.index < other.index;
  }
}

/** Merges the files of a capture by time. Records are numbered in that order. */
class Capture {
  /** A binary heap, earliest first. */
  private readonly heap: CpuFile[] = [];
  private readonly events: BlockEvents;
  private readonly devices: DeviceNumbers;
  private originHigh = -1;
  private originLow = 0;

  constructor(private readonly intake: Intake) {
    this.events = new BlockEvents(intake);
    this.devices = new DeviceNumbers(intake.devices);
  }

  async read(sources: Source[]): Promise<void> {
    const { heap, intake } = this;
    for (const file of sources.map((source, index) => new CpuFile(source, index))) {
      if (await this.refill(file)) heap.push(file);
    }
    heap.sort((a, b) => (a.isBefore(b) ? -1 : 1));
    while (heap.length > 0) {
      this.drain();
      if (intake.done) break;
      if (!(await this.refill(heap[0]))) {
        heap[0] = heap[heap.length - 1];
        heap.pop();
      }
      this.sink();
    }
    this.events.finish();
  }

  /** Takes records until the earliest file needs more bytes. */
  private drain(): void {
    const { heap, intake } = this;
    while (!intake.done) {
      const file = heap[0];
      intake.line++;
      try {
        this.readRecord(file);
      } catch (error) {
        intake.reject(error);
      }
      file.at += file.recordBytes;
      if (!file.peek()) return;
      this.sink();
    }
  }

  private sink(): void {
    const { heap } = this;
    const file = heap[0];
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1].isBefore(heap[child])) child++;
      if (!heap[child].isBefore(file)) break;
      heap[at] = heap[child];
      at = child;
    }
    if (at > 0) heap[at] = file;
  }

  /** Brings a file to its next whole record. False at its end. */
  private async refill(file: CpuFile): Promise<boolean> {
    const { intake } = this;
    let lost = false;
    intake.file = file.index;
    while (!file.peek()) {
      if (file.availableBytes < file.recordBytes) {
        if (await file.fill(file.recordBytes)) continue;
        if (file.availableBytes > 0 && !lost) intake.endsMidRecord();
        break;
      }
      try {
        if (!lost)
          intake.reject(
            new InputError("a record has no blktrace magic number", "Check that the file is whole."),
            intake.line + 1,
          );
      } catch (error) {
        throw located(error, { file: intake.fileNames[file.index] });
      }
      lost = true;
      file.at++;
    }
    intake.file = 0;
    return file.peek();
  }

  private readRecord(file: CpuFile): void {
    const { event } = this.events;
    const actionWord = file.word(FIELD.action);
    const category = actionWord >>> 16;
    // First, since a notice's action can look like a queue event.
    if (category & CATEGORY.notify) {
      this.intake.skip("notices");
      return;
    }
    if (this.originHigh < 0) [this.originHigh, this.originLow] = [file.timeHigh, file.timeLow];
    event.begin(ACTIONS[actionWord & 0xff], file.word(FIELD.pid));
    event.timeSeconds = ((file.timeHigh - this.originHigh) * 4294967296 + file.timeLow - this.originLow) / 1e9;
    event.device = this.devices.deviceOf(file.word(FIELD.device));
    const payloadAt = HEADER_BYTES + (actionWord & 0x100 ? 8 : 0);
    const payloadBytes = file.recordBytes - payloadAt;
    if (event.action === Action.unplug && payloadBytes >= 8) event.unpluggedRequests = file.uint64(payloadAt, false);
    if (event.action === Action.complete)
      event.error = errnoOf(file.view.getUint16(file.at + FIELD.error, file.littleEndian));
    if (event.action <= Action.split) {
      event.lengthBytes = file.word(FIELD.bytes);
      const sector = event.lengthBytes > 0 ? file.uint64(FIELD.sector, file.littleEndian) : 0;
      event.offsetBytes = sector * SECTOR_BYTES;
      if (event.action === Action.split && payloadBytes >= 8)
        event.lengthBytes = frontBytes(sector, file.uint64(payloadAt, false));
      if (event.action === Action.remap && payloadBytes >= 16) {
        event.fromDevice = this.devices.deviceOf(file.view.getUint32(file.at + payloadAt));
        event.fromOffsetBytes = event.lengthBytes > 0 ? file.uint64(payloadAt + 8, false) * SECTOR_BYTES : 0;
      }
      event.flags = (category & CATEGORY.flush ? REQ_PREFLUSH : 0) | (category & CATEGORY.fua ? REQ_FUA : 0);
      if (category & CATEGORY.passthrough) event.setUnreplayed(Unreplayed.driver);
      else if (category & CATEGORY.discard) event.op = "discard";
      else event.setDirection(category & CATEGORY.write ? "write" : "read");
    }
    this.events.add();
  }
}

export const blktrace: BinaryFormat = {
  name: "blktrace",
  summary: "binary blktrace: one file, or a per-CPU set as a folder, base name or list",
  emptyRemedy: "Capture while the disk is in use, with the queue events left in.",
  mergesFiles: true,
  detect: ({ bytes }) => bytes.length >= 4 && (bytes.readUInt32LE(0) === MAGIC || bytes.readUInt32BE(0) === MAGIC),
  read: (sources, intake) => new Capture(intake).read(sources),
};
