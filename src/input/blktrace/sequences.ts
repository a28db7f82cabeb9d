import { lossNote } from "../captures/losses.js";
import { deviceName } from "../captures/numbers.js";
import type { Intake } from "../intake.js";
import type { CpuFile } from "./cpu-file.js";

interface Stream {
  device: number;
  cpu: number;
  highest: number;
  missing: number;
  firstGapRecord: number;
}

/**
 * Counts lost events by gaps in the sequence numbers. The kernel numbers events by device and CPU, after filtering, and
 * an event that it drops uses up a number too.
 */
export class Sequences {
  /** By device, and then by CPU. */
  private readonly streams = new Map<number, Map<number, Stream>>();
  /** By file, which seldom holds more than one stream. */
  private readonly latest: Stream[] = [];

  constructor(private readonly intake: Intake) {}

  add(file: CpuFile): void {
    let stream = this.latest[file.index];
    if (stream === undefined || stream.device !== file.device || stream.cpu !== file.cpu) stream = this.streamOf(file);
    if (file.sequence === stream.highest + 1) stream.highest++;
    // A notify record has no sequence number, and old kernels leave garbage in the field.
    else if (!file.isNotice && file.sequence !== 0) this.onJump(stream, file.sequence);
  }

  /** A capture may start late, or start again, and a record may be out of order. */
  private onJump(stream: Stream, sequence: number): void {
    const step = sequence - stream.highest;
    if (stream.highest === 0 || sequence === 1) stream.highest = sequence;
    else if (step > 1) {
      if (stream.missing === 0) stream.firstGapRecord = this.intake.line;
      stream.missing += step - 1;
      stream.highest = sequence;
    } else if (step < 0 && stream.missing > 0) stream.missing--;
  }

  private streamOf({ device, cpu, index }: CpuFile): Stream {
    let byCpu = this.streams.get(device);
    if (byCpu === undefined) {
      byCpu = new Map();
      this.streams.set(device, byCpu);
    }
    const stream = byCpu.get(cpu) ?? { device, cpu, highest: 0, missing: 0, firstGapRecord: 0 };
    byCpu.set(cpu, stream);
    this.latest[index] = stream;
    return stream;
  }

  finish(): void {
    const { intake } = this;
    const withGaps = [...this.streams.values()]
      .flatMap((byCpu) => [...byCpu.values()])
      .filter(({ device, missing }) => missing > 0 && intake.wants(intake.devices.named(deviceName(device))));
    if (withGaps.length === 0) return;
    const missing = withGaps.reduce((sum, stream) => sum + stream.missing, 0);
    const first = withGaps.reduce(
      (earliest, stream) => Math.min(earliest, stream.firstGapRecord),
      Number.POSITIVE_INFINITY,
    );
    intake.note(
      lossNote({ unit: "event", fate: "that blktrace lost, by the gaps in its sequence numbers" }, missing, first),
    );
  }
}
