import { InputError, located, quoted } from "../base/errors.js";
import { type ByteRange, fileChunks } from "../base/files.js";
import type { Batch } from "../workload/call.js";
import { notesWith, notSeen } from "../workload/notes.js";
import { expandInputs } from "./bytes/cpu-set.js";
import { countLines, parseLines, readLines } from "./bytes/lines.js";
import { Sample } from "./bytes/sample.js";
import {
  CHUNK_BYTES,
  type InputOrSource,
  nameOf,
  openSource,
  type Source,
  type SourceOptions,
} from "./bytes/source.js";
import { FORMATS, formatOf } from "./detect.js";
import type { Format, TextFormat } from "./format.js";
import { Intake, MALFORMED } from "./intake.js";
import { checkReadOptions, type ReadOptions } from "./options.js";
import { stripPaste, type TraceSource } from "./paste/trace.js";
import { MarkFilter, reportPaste, watchForOmissions } from "./paste/watch.js";
import { notesOf, nothingToReplay, type TraceSummary } from "./summary.js";

/** The files of a per-CPU set are all open at once, so each gets a smaller buffer. */
const SET_CHUNK_BYTES = 65536;

const wrongFormat = ({ name }: Format): string => `It looks like ${name}: leave out --input-format.`;

export interface ReadExtras extends SourceOptions {
  /** Read only these whole lines of the one input. They are numbered from 1. */
  range?: ByteRange | undefined;
}

/** Reads a trace, in any format, from one or more inputs, and delivers its batches. */
export class TraceReader {
  readonly intake: Intake;
  readonly inputs: InputOrSource[];
  format: Format | null = null;
  /** What the trace looks like, if that is not what --input-format says. */
  private apparentFormat: Format | undefined;

  constructor(
    inputs: readonly InputOrSource[],
    private readonly options: ReadOptions,
    deliver: (batch: Batch) => void,
  ) {
    checkReadOptions(options);
    if (inputs.length === 0) throw new InputError("no trace was given", "Name a file, or - for standard input.");
    this.intake = new Intake(options, deliver);
    this.inputs = expandInputs(inputs, (message, what) => {
      options.onWarning?.(message);
      this.intake.note(notSeen("cpu-file-missing", what));
    });
    this.intake.fileNames.push(...this.inputs.map(nameOf));
  }

  async read(extras: ReadExtras = {}): Promise<void> {
    const { intake, inputs } = this;
    const opened: Source[] = [];
    const open = async (input: InputOrSource, chunkBytes?: number): Promise<TraceSource> => {
      const raw = await openSource(input, { ...extras, chunkBytes: extras.chunkBytes ?? chunkBytes ?? CHUNK_BYTES });
      const at = opened.push(raw) - 1;
      // A paste is never read in ranges.
      const source: TraceSource = extras.range ? raw : await stripPaste(raw, this.options);
      if (source.pasted) reportPaste(source.pasted, source.name, intake);
      opened[at] = source;
      return source;
    };
    try {
      for (intake.file = 0; intake.file < inputs.length && !intake.done; intake.file++) {
        const source = await open(inputs[intake.file]);
        // An idle CPU leaves an empty file.
        if (source.head.length === 0 && (this.format !== null || intake.file < inputs.length - 1)) continue;
        const sample = new Sample(source.head);
        const format = this.detectFormat(sample, source);
        if (this.options.inputFormat !== undefined && this.options.columns === undefined && !format.detect(sample))
          this.apparentFormat = FORMATS.find((other) => other.detect(sample));
        intake.line = 0;
        const readAll = "open" in format ? inputs.length > 1 && format.readTogether : format.mergesFiles && format.read;
        if (readAll) {
          while (++intake.file < inputs.length) {
            const other = await open(inputs[intake.file], SET_CHUNK_BYTES);
            if ("open" in format && other.head.length > 0) this.detectFormat(new Sample(other.head), other);
          }
          intake.file = 0;
          await readAll("open" in format ? opened.map((each) => watchForOmissions(each, intake)) : opened, intake);
          intake.flush();
          return;
        }
        if ("open" in format) await this.readText(format, sample, source, extras);
        else await format.read([source], intake);
        intake.flush();
      }
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const line = error.line && error.line + intake.linesBefore();
      const remedy = this.apparentFormat && intake.ios === 0 ? wrongFormat(this.apparentFormat) : error.remedy;
      throw new InputError(error.problem, remedy, { file: error.file ?? intake.fileNames[intake.file], line });
    } finally {
      for (const source of opened) await source.chunks.return(undefined);
    }
  }

  private detectFormat(sample: Sample, { pasted }: TraceSource): Format {
    const { timeUnit, offsetUnit, lengthUnit, inputFormat = pasted?.formatName } = this.options;
    const format = formatOf(sample, { ...this.options, inputFormat });
    if (this.format !== null && format !== this.format) {
      throw new InputError(
        `it is ${format.name}, but the files before it are ${this.format.name}`,
        "Replay them apart, or convert them.",
      );
    }
    if ((timeUnit || offsetUnit || lengthUnit) && !format.takesUnits) {
      throw new InputError(
        `the units of ${format.name} are fixed`,
        "Leave out the unit options, or describe the file with --columns.",
      );
    }
    this.format = format;
    this.intake.format = format.name;
    return format;
  }

  private async readText(
    format: TextFormat,
    sample: Sample,
    source: Source,
    { range, onRead }: ReadExtras,
  ): Promise<void> {
    const { intake } = this;
    intake.priming = range !== undefined && range.startBytes > 0;
    const parser = new MarkFilter(format.open(sample, intake), intake, format.lineShape !== undefined);
    if (range && intake.priming) {
      parseLines(sample.bytes, 0, parser, intake);
      Object.assign(intake, { priming: false, done: false, line: 0 });
      intake.linesBefore = () => countLines(source.name, { startBytes: 0, endBytes: range.startBytes });
    }
    function* ranged(part: ByteRange): Generator<Buffer> {
      for (const chunk of fileChunks(source.name, CHUNK_BYTES, part)) {
        onRead?.(chunk.length);
        yield chunk;
      }
    }
    await readLines(range ? ranged(range) : source.chunks, parser, intake);
    parser.finish();
  }

  /** A trace with no reads or writes is refused, so that it is never taken for a clean one. */
  requireIo(): void {
    const { intake } = this;
    const summary = intake.summary();
    if (intake.ios > 0 || summary.memory_events > 0) return;
    // A recorder that knows what it missed has a verdict to give: incomplete.
    const isNarrowed = Object.keys(summary.skipped).length > 0;
    if (intake.extraColumns.has("disk") && !isNarrowed && notesWith("not-seen", notesOf(summary)).length > 0) return;
    throw located(nothingToReplay(summary, this.remedyForNoIo(summary)), { file: intake.fileNames[0] });
  }

  /** An option that was given is the likeliest cause, and is never advised again. */
  private remedyForNoIo({ skipped }: TraceSummary): string | undefined {
    const { intake } = this;
    const { onlyDevice } = this.options;
    if (this.apparentFormat) return wrongFormat(this.apparentFormat);
    const names = intake.devices.names.slice(1);
    if (onlyDevice !== undefined && skipped["on other devices"]) {
      const others = names
        .filter((name) => name !== onlyDevice)
        .slice(0, 10)
        .map(quoted)
        .join(", ");
      const cause = names.includes(onlyDevice) ? "has none, but others have records" : "is not one of its devices";
      return `--only-device ${quoted(onlyDevice)} ${cause}: ${others || "it names none"}.`;
    }
    if (skipped[MALFORMED]) return "Its rows are malformed: leave out --skip-bad-lines to see why.";
    const advice = this.format?.emptyRemedy;
    return typeof advice === "function" ? advice(intake) : advice;
  }
}
