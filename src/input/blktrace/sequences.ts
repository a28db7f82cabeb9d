import { noteLoss } from "../captures/losses.js";
import { deviceName } from "../captures/numbers.js";
import type { Intake } from "../intake.js";
import { type CpuFile, FIELD } from "./cpu-file.js";

interface Stream {
  device: number;
  cpu: number;
  highest: number;
  missing: number;
  firstGapRecord: number;
}

/** The kernel numbers each device's events on each CPU, after its filters, and also those that it has no room for. */
export class Sequences {
  /** By device, and then by CPU. */
  private readonly streams = new Map<number, Map<number, Stream>>();
  /** By file, which seldom holds more than one stream. */
  private readonly latest: Stream[] = [];

  constructor(private readonly intake: Intake) {}

  add(file: CpuFile): void {
    const sequence = file.word(FIELD.sequence);
    const stream = this.streamOf(file);
    const step = sequence - stream.highest;
    // A notice has no number of its own, and old kernels leave anything in its place.
    if (step === 1) stream.highest = sequence;
    else if (file.isNotice || sequence === 0) return;
    else if (stream.highest === 0 || sequence === 1) stream.highest = sequence;
    else if (step > 1) {
      if (stream.missing === 0) stream.firstGapRecord = this.intake.line;
      stream.missing += step - 1;
      stream.highest = sequence;
    } else if (step < 0 && stream.missing > 0) stream.missing--;
  }

  private streamOf(file: CpuFile): Stream {
    const device = file.word(file.layout.device);
    const cpu = file.word(file.layout.cpu);
    const latest = this.latest[file.index];
    if (latest !== undefined && latest.device === device && latest.cpu === cpu) return latest;
    let byCpu = this.streams.get(device);
    if (byCpu === undefined) {
      byCpu = new Map();
      this.streams.set(device, byCpu);
    }
    const stream = byCpu.get(cpu) ?? { device, cpu, highest: 0, missing: 0, firstGapRecord: 0 };
    byCpu.set(cpu, stream);
    this.latest[file.index] = stream;
    return stream;
  }

  finish(): void {
    const { intake } = this;
    const gapped = [...this.streams.values()]
      .flatMap((byCpu) => [...byCpu.values()])
      .filter(({ device, missing }) => missing > 0 && intake.wants(intake.devices.named(deviceName(device))));
    if (gapped.length === 0) return;
    const missing = gapped.reduce((sum, stream) => sum + stream.missing, 0);
    const first = gapped.reduce((least, stream) => Math.min(least, stream.firstGapRecord), Number.POSITIVE_INFINITY);
    noteLoss(intake, missing, "event", "that blktrace lost, by the gaps in its numbering", `record ${first}`);
  }
}
