import { InputError, located } from "../../base/errors.js";
import { CpuFile, isMagic } from "../blktrace/cpu-file.js";
import { RecordEvents } from "../blktrace/record-events.js";
import { Sequences } from "../blktrace/sequences.js";
import { BlockEvents } from "../block-events/stages.js";
import type { Source } from "../bytes/source.js";
import { emptyCaptureRemedy } from "../captures/empty-capture.js";
import type { BinaryFormat } from "../format.js";
import type { Intake } from "../intake.js";

/** Merges the files of a capture by time. Records are numbered in that order. */
class Capture {
  /** A binary heap, earliest first. */
  private readonly heap: CpuFile[] = [];
  private readonly events: BlockEvents;
  private readonly records: RecordEvents;
  private readonly sequences: Sequences;

  constructor(private readonly intake: Intake) {
    this.events = new BlockEvents(intake);
    this.records = new RecordEvents(intake.devices);
    this.sequences = new Sequences(intake);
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
      this.siftDown();
    }
    this.sequences.finish();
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
      this.siftDown();
    }
  }

  private siftDown(): void {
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
    this.sequences.add(file);
    // First, since a notice's action can look like a queue event.
    if (file.isNotice) {
      this.intake.skip("notices");
      return;
    }
    this.records.read(this.events.event, file);
    this.events.add();
  }
}

export const blktrace: BinaryFormat = {
  name: "blktrace",
  summary: "binary blktrace: one file, or a per-CPU set as a folder, base name or list",
  emptyRemedy: emptyCaptureRemedy("Capture while the disk is in use, and leave out blktrace's -a masks."),
  mergesFiles: true,
  detect: ({ bytes }) => bytes.length >= 4 && (isMagic(bytes.readUInt32LE(0)) || isMagic(bytes.readUInt32BE(0))),
  read: (sources, intake) => new Capture(intake).read(sources),
};
