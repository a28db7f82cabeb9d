import { RecordWindow } from "../bytes/record-window.js";
import type { Source } from "../bytes/source.js";

const MAGIC = 0x65617407;
const MAGIC_2 = 0x65617408;
/** The field offsets of struct blk_io_trace. */
const LAYOUT = { headerBytes: 48, action: 28, pid: 32, device: 36, cpu: 40, error: 44, payloadBytes: 46 };
/** The field offsets of struct blk_io_trace2, whose action has 64 bits. */
const LAYOUT_2 = { headerBytes: 64, action: 32, pid: 28, device: 40, cpu: 44, error: 48, payloadBytes: 50 };
export const FIELD = { sequence: 4, time: 8, sector: 16, bytes: 24 } as const;
const NOTIFY_CATEGORY = 0x400;

export function isMagic(word: number): boolean {
  return word === MAGIC || word === MAGIC_2;
}

/** One CPU's file, positioned at its next record. It has the byte order of the machine that wrote it. */
export class CpuFile extends RecordWindow {
  readonly littleEndian: boolean;
  layout = LAYOUT;
  /** The size of the header and the payload. */
  recordBytes = 0;
  /** The low 16 bits of the action, and the categories above them. */
  action = 0;
  categories = 0;
  device = 0;
  cpu = 0;
  sequence = 0;
  /** The time in two halves, as uptime in ns can pass 2^53. 2^31 is taken off the low half, so V8 need not box it. */
  timeHigh = 0;
  timeLow = 0;

  constructor(
    source: Source,
    readonly index: number,
  ) {
    super(source);
    this.littleEndian = source.head[0] !== MAGIC >>> 24;
  }

  get isNotice(): boolean {
    return (this.categories & NOTIFY_CATEGORY) !== 0;
  }

  word(field: number): number {
    return this.view.getUint32(this.at + field, this.littleEndian);
  }

  halfWord(field: number): number {
    return this.view.getUint16(this.at + field, this.littleEndian);
  }

  /** Decodes the next record's header. False if the record is incomplete, or has no magic number. */
  peek(): boolean {
    const { view, at, littleEndian, availableBytes } = this;
    this.recordBytes = LAYOUT.headerBytes;
    if (availableBytes < LAYOUT.headerBytes) return false;
    const magic = view.getInt32(at, littleEndian);
    if (!isMagic(magic)) return false;
    const layout = magic === MAGIC ? LAYOUT : LAYOUT_2;
    this.layout = layout;
    this.recordBytes = layout.headerBytes;
    if (availableBytes < layout.headerBytes) return false;
    this.recordBytes += view.getUint16(at + layout.payloadBytes, littleEndian);
    if (availableBytes < this.recordBytes) return false;
    const lowAt = littleEndian ? 0 : 4;
    const action = view.getInt32(at + layout.action + (magic === MAGIC ? 0 : lowAt), littleEndian);
    this.action = action & 0xffff;
    this.categories = action >>> 16;
    if (magic === MAGIC_2) this.categories |= this.word(layout.action + 4 - lowAt) << 16;
    this.device = view.getInt32(at + layout.device, littleEndian);
    this.cpu = view.getInt32(at + layout.cpu, littleEndian);
    this.sequence = view.getUint32(at + FIELD.sequence, littleEndian);
    // A notify record may carry any time, so it keeps the time of the record before it.
    if (this.categories & NOTIFY_CATEGORY) return true;
    this.timeHigh = view.getUint32(at + FIELD.time + 4 - lowAt, littleEndian);
    this.timeLow = view.getInt32(at + FIELD.time + lowAt, littleEndian) ^ -0x80000000;
    return true;
  }

  isBefore(other: CpuFile): boolean {
    if (this.timeHigh !== other.timeHigh) return this.timeHigh < other.timeHigh;
    return this.timeLow !== other.timeLow ? this.timeLow < other.timeLow : this.index < other.index;
  }
}
