import { basename } from "node:path";
import { increment, sortedCounts } from "../base/counts.js";
import { InputError, located } from "../base/errors.js";
import { plural } from "../base/human.js";
import { mayBeSamePath } from "../model/fs/file-set.js";
import { type Batch, type Call, OWN_BUFFER } from "../workload/call.js";
import { CALLER_NOWAIT } from "../workload/flags.js";
import { checkExtent, MAX_DEVICES } from "../workload/limits.js";
import type { Note, NotePlace } from "../workload/notes.js";
import { noteKey, notSeen } from "../workload/notes.js";
import { isShown, observedOf } from "../workload/observed.js";
import { Batcher, type Grouping } from "./batcher.js";
import type { Cursor } from "./bytes/lines.js";
import { DeviceNames } from "./device-names.js";
import { FileEnds } from "./file-ends.js";
import { RowFingerprint } from "./fingerprint.js";
import type { ReadOptions, Stage } from "./options.js";
import { failedInTrace, STOPPED_AT_HEAD } from "./saved-notes.js";
import { durationOf, noteFigures, type TimeSpan, type TraceSummary } from "./summary.js";

export const MALFORMED = "malformed lines";
export const QUOTED_ROWS = "rows inside a quoted cell";
/** The skip reasons that may hide I/O. */
export const UNREAD_REASONS = [MALFORMED, QUOTED_ROWS];

/** Receives the records of every reader. Each is replayed, or skipped with a reason. */
export class Intake implements Cursor {
  line = 0;
  unterminated = false;
  done = false;
  file = 0;
  readonly fileNames: string[] = [];
  readonly devices = new DeviceNames((message) => this.warn(message));

  format = "";
  /** A cut-off last line is a warning in a tool's capture, but an error in a file that people edit. */
  isCapture = true;
  /** The columns of the trace CSV, from `real_result` on, that rows may have something for. */
  readonly extraColumns = new Set<string>();
  /** Called with each comment of a recording that its rows depend on. */
  onRecordingComment: ((comment: string) => void) | undefined;
  stage: Stage | null = null;
  batching = "each I/O alone";
  readonly captured = new Map<string, number>();
  /** Reads, writes and appends taken so far. */
  ios = 0;
  /** True while a parser reads the start of a file only for its layout. Nothing counts, and the first row stops it. */
  priming = false;

  /** The number of lines in the file before this shard. Counted only if a message needs it. */
  linesBefore = (): number => 0;

  private readonly batcher: Batcher;
  private readonly fingerprint = new RowFingerprint(this.devices.names);
  private readonly skipped = new Map<string, number>();
  /** Counts the real results of accepted rows only, so it stays right with --head and --only-device. */
  private readonly realResults = new Map<string, number>();
  private readonly notes = new Map<string, Note>();
  private readonly warnings = new Set<string>();
  private readonly deviceSeen = new Uint8Array(MAX_DEVICES + 1);
  private readonly head: number;
  private readonly times: TimeSpan = { first: Number.NaN, last: Number.NaN, least: Infinity, most: -Infinity };
  private readonly counts = {
    batches: 0,
    flushes: 0,
    discards: 0,
    memoryEvents: 0,
    assumedBuffers: 0,
    stepsBack: 0,
    withRequests: 0,
  };
  private skippedBatchStart = false;
  private readonly fileEnds = new FileEnds((note, call) => this.note(note, call));

  constructor(
    readonly options: ReadOptions,
    deliver: (batch: Batch) => void,
  ) {
    this.head = options.head ?? Number.POSITIVE_INFINITY;
    this.batcher = new Batcher(options, (batch) => {
      this.countBatch(batch.items[0].timeSeconds);
      this.fingerprint.add(batch);
      deliver(batch);
    });
  }

  /** A blank row at the current line, to fill and `accept`. */
  row(): Call {
    const call = this.batcher.spare;
    call.reset();
    call.file = this.file;
    call.line = this.line;
    return call;
  }

  accept(call: Call, grouping: Grouping): void {
    const { op } = call;
    call.deviceName = this.devices.names[call.device];
    const hasPages = op !== "discard" && op !== "flush";
    checkExtent(call.offsetBytes, call.lengthBytes, hasPages);
    // The model never fails a flush or a discard. A flush names no disk, so --only-device must not hide its failure.
    if (!hasPages && !this.done && observedOf(call).result.startsWith("E"))
      this.note(failedInTrace(op, observedOf(call).result));
    if (this.priming) this.done = true;
    else if (this.done) this.skip("after --head");
    else if (
      this.options.onlyDevice !== undefined &&
      !call.isMemoryEvent &&
      !this.matchesOnlyDevice(call, this.options.onlyDevice)
    ) {
      this.skippedBatchStart ||= grouping === "alone";
      this.skip("on other devices");
    } else {
      if (call.observed !== null && call.movesData) this.countObserved(call);
      this.batcher.add(call, this.skippedBatchStart ? "alone" : grouping);
      this.skippedBatchStart = false;
      this.count(call);
    }
  }

  /** A recording names a file by its real path, which may differ from the one asked for. It also names the disk. */
  private matchesOnlyDevice({ deviceName, recorded }: Call, asked: string): boolean {
    if (deviceName === asked || recorded?.disk.name === asked) return true;
    return this.extraColumns.has("disk") && mayBeSamePath(deviceName, asked);
  }

  private count(call: Call): void {
    const { counts, times } = this;
    if (call.timeSeconds < times.least) times.least = call.timeSeconds;
    if (call.timeSeconds > times.most) times.most = call.timeSeconds;
    if (call.movesData) {
      this.deviceSeen[call.device] = 1;
      if (call.iovCount === 0 || call.iovAddresses[0] === OWN_BUFFER) counts.assumedBuffers++;
      if (++this.ios >= this.head) {
        this.done = true;
        this.note(STOPPED_AT_HEAD);
      }
    } else if (call.op === "flush") counts.flushes++;
    else if (call.op === "discard") counts.discards++;
    else counts.memoryEvents++;
  }

  /** Skips an I/O that the kernel never ran, and returns whether it did. */
  skipIfNeverRan(call: Call): boolean {
    const { result } = observedOf(call);
    const neverRan = result === "ECANCELED" || (result === "EAGAIN" && (call.flags & CALLER_NOWAIT) !== 0);
    if (neverRan) this.skip("I/Os that were cancelled, or would have had to wait");
    return neverRan;
  }

  private countObserved(call: Call): void {
    const { result, bio } = observedOf(call);
    if (bio !== null && isShown(bio)) this.counts.withRequests++;
    if (result === "") return;
    const { lengthBytes } = call;
    const returnedBytes = Number(result);
    if (returnedBytes >= 0) this.fileEnds.fit(call, returnedBytes);
    increment(this.realResults, "sync_calls", 1);
    for (const key of ["failed", "sync_failed"]) increment(this.realResults, key, Number(Number.isNaN(returnedBytes)));
    increment(this.realResults, "sync_short", Number(returnedBytes < lengthBytes));
    increment(this.realResults, "sync_returned_bytes", returnedBytes || 0);
  }

  private countBatch(timeSeconds: number): void {
    const { times } = this;
    this.counts.batches++;
    if (Number.isNaN(timeSeconds)) return;
    if (timeSeconds < times.last) this.counts.stepsBack++;
    if (Number.isNaN(times.first)) times.first = timeSeconds;
    times.last = timeSeconds;
  }

  /** Ends the current batch, at the end of a file. */
  flush(): void {
    this.batcher.flush();
  }

  skip(reason: string, records = 1): void {
    if (!this.priming && records > 0) increment(this.skipped, reason, records);
  }

  /** Keeps each note once, with its first place. `file` defaults to the current file. */
  note(note: Note, at?: { line: number; file?: number }): void {
    const key = noteKey(note);
    if (!this.notes.has(key)) this.notes.set(key, at ? { ...note, place: this.placeOf(at) } : note);
  }

  placeOf({ line, file = this.file }: { line: number; file?: number }): NotePlace {
    return this.fileNames.length > 1 ? { line, file: basename(this.fileNames[file]) } : { line };
  }

  /** Each message is given once. */
  warn(message: string): void {
    if (this.priming || this.warnings.has(message)) return;
    this.warnings.add(message);
    this.options.onWarning?.(`${this.fileNames[this.file]}: ${message}`);
  }

  reject(error: unknown, line = this.line): void {
    // An error that already has a location is not about this row: it is from the replay or an output, or spans lines.
    if (!(error instanceof InputError) || error.line !== undefined || error.file !== undefined) throw error;
    if (this.unterminated && this.isCapture) {
      this.endsMidRecord();
    } else if (this.options.skipBadLines || this.priming) {
      if (!this.priming && this.options.onWarning && !this.skipped.has(MALFORMED)) {
        this.warn(`skipping malformed lines, such as line ${this.linesBefore() + line}: ${error.problem}`);
      }
      this.skip(MALFORMED);
    } else {
      throw located(
        new InputError(error.problem, `${error.remedy} To go on without such lines, add --skip-bad-lines.`),
        { line },
      );
    }
  }

  onQuotedRows(rows: number, line: number): void {
    if (!this.skipped.has(QUOTED_ROWS)) {
      this.warn(
        `the quote that opens on line ${line} swallows ${plural(rows, "row")}; if it is a stray one, take it out, or quote its cell and write it as ""`,
      );
    }
    this.skip(QUOTED_ROWS, rows);
  }

  endsMidRecord(): void {
    this.warn("the capture ends in the middle of a record, which is skipped");
    this.skip("cut off at the end");
    if (!this.priming)
      this.note(notSeen("capture-cut-off", "the end of the capture, which stops in the middle of a record"));
  }

  get timeSpan(): TimeSpan | null {
    return Number.isNaN(this.times.first) ? null : this.times;
  }

  get deviceNames(): string[] {
    return this.devices.names.filter((_, device) => this.deviceSeen[device]);
  }

  summary(): TraceSummary {
    const { counts } = this;
    const { batch, batchWindow } = this.options;
    const asked = [
      batch !== undefined && `--batch ${batch}`,
      batchWindow !== undefined && `--batch-window ${batchWindow}`,
    ];
    const replayed = this.ios + counts.flushes + counts.discards + counts.memoryEvents;
    return {
      format: this.format,
      stage: this.stage,
      batching: asked.filter(Boolean).join(" and ") || this.batching,
      ...noteFigures([...this.notes.values()]),
      records: [...this.skipped.values()].reduce((sum, records) => sum + records, replayed),
      replayed,
      skipped: sortedCounts(this.skipped),
      batches: counts.batches,
      flushes: counts.flushes,
      discards: counts.discards,
      memory_events: counts.memoryEvents,
      devices: this.deviceNames.length,
      assumed_buffers: counts.assumedBuffers,
      duration_seconds: durationOf(this.timeSpan),
      time_steps_back: counts.stepsBack,
      captured: this.capturedCounts(),
      fingerprint: this.fingerprint.text,
    };
  }

  private capturedCounts(): Record<string, number> {
    const { withRequests } = this.counts;
    // If --head stopped the replay, the whole capture's counts would mislead.
    const counts = new Map(this.done ? [] : this.captured);
    for (const [key, amount] of this.realResults) increment(counts, key, amount);
    return sortedCounts(withRequests > 0 ? counts.set("ios_with_requests", withRequests) : counts);
  }

  /** Whether --only-device lets this device's events count. */
  wants(device: number): boolean {
    return this.options.onlyDevice === undefined || this.devices.names[device] === this.options.onlyDevice;
  }

  capture(what: string, amount: number): void {
    increment(this.captured, what, amount);
  }
}
