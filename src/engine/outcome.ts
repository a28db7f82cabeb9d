import { Pool } from "../base/pool.js";
import type { Violation } from "../check/finding.js";
import type { Counts } from "../model/counters.js";
import { COUNTER, clearCounts, noCounts } from "../model/counters.js";
import type { StackCause } from "../model/devices/stack-map.js";
import type { Holder } from "../model/events.js";
import { type ErrorRule, type Exit, NORMAL_EXIT } from "../model/exits.js";
import type { FileEvent } from "../model/fs/file-system.js";
import type { Targets } from "../model/fs/targets.js";
import type { Frames } from "../model/mm/address-space.js";
import type { MergeRefusal } from "../model/queue/request.js";
import type { SplitCause } from "../model/queue/split.js";
import { Call } from "../workload/call.js";

// The places of the counters that every pin and unpin touches.
export const ACQUIRED = COUNTER.pages.acquired;
export const RELEASED = COUNTER.pages.released;
export const PINNED = COUNTER.internal.pinned;
export const UNPINNED = COUNTER.internal.unpinned;

/** What became of one read, write or append. */
export class IoOutcome {
  call = new Call();
  /** Bytes, or a negative errno. */
  result = 0;
  /** Why the I/O failed, if it did. */
  rule: ErrorRule | null = null;
  failedByDevice = false;
  /** Whether the result depends on an end of file that was fitted to the real result. */
  usedFittedEnd = false;
  /** The latest exit path of the I/O as a whole. */
  exit: string = NORMAL_EXIT;
  /** Each bio counts once, and once more for each split. */
  pieces = 0;
  splits = 0;
  firstBioVecs = 0;
  violations: Violation[] = [];
}

/** A bio as it was submitted. */
class BioOutcome {
  startBytes = 0;
  sizeBytes = 0;
  vecs = 0;
  pageMerges = 0;
  samePageMerges = 0;
}

/** A request as it was started. */
export class RequestOutcome {
  /** The index in `ios` of the request's first I/O, and the request's offset in that I/O. */
  io = 0;
  placeBytes = 0;
  startBytes = 0;
  sizeBytes = 0;
  segments = 0;
  /** The index of the request's disk in a stack. */
  disk = 0;
  merges = 0;
  isSplitOff = false;
  plugged = false;
  /** Why the request did not merge with a neighbour. */
  refusal: MergeRefusal | null = null;
}

/** What happened to one batch. An engine refills one instance, so copy what you keep. */
export class Outcome {
  /** In trace order. */
  readonly ios = new Pool(() => new IoOutcome());
  readonly bios = new Pool(() => new BioOutcome());
  readonly requests = new Pool(() => new RequestOutcome());
  /** The cause of each split. */
  splits: (SplitCause | StackCause)[] = [];
  /** One entry for each time that an exit path was taken. */
  exits: Exit[] = [];
  fileEvents: FileEvent[] = [];

  /** Counters that events update directly. The others are derived from the lists above: see counts.ts. */
  readonly counted: Counts = noCounts();
  /** All places before this one have always been 0, and need no clearing or adding. */
  firstCounted = this.counted.length;
  /** The most pages held at once, beyond those held when the batch began. */
  peakHeld = 0;

  /** What went wrong with registered buffers. `call` is a row that would register just that buffer. */
  bufferViolations: { call: Call; violations: Violation[] }[] = [];
  /** What is registered after the batch: its pins, and for each buffer a row that would register it. */
  registeredPages = 0;
  readonly registered = new Map<Holder, Call>();

  /** `frames` describes the frame numbers in the violations. */
  constructor(
    readonly frames: Frames,
    readonly targets: Pick<Targets, "filesBefore">,
  ) {}

  count(counter: number, amount: number): void {
    this.counted[counter] += amount;
    if (counter < this.firstCounted) this.firstCounted = counter;
  }

  /** Pages, by references and pins alike. */
  get acquired(): number {
    return this.counted[ACQUIRED];
  }

  get released(): number {
    return this.counted[RELEASED];
  }

  get pinned(): number {
    return this.counted[PINNED];
  }

  get unpinned(): number {
    return this.counted[UNPINNED];
  }

  get merges(): number {
    return this.requests.inUse().reduce((sum, { merges }) => sum + merges, 0);
  }

  /** A copy with its own rows, but without disk offsets or registered buffers. */
  copyForCache(): Outcome {
    const copy = new Outcome(this.frames, this.targets);
    for (const io of this.ios.inUse()) Object.assign(copy.ios.take(), io, { call: io.call.bare(), violations: [] });
    for (const bio of this.bios.inUse()) Object.assign(copy.bios.take(), bio).startBytes = Number.NaN;
    for (const request of this.requests.inUse()) Object.assign(copy.requests.take(), request).startBytes = Number.NaN;
    copy.splits = [...this.splits];
    copy.exits = [...this.exits];
    copy.fileEvents = [...this.fileEvents];
    copy.counted.set(this.counted);
    copy.firstCounted = this.firstCounted;
    copy.peakHeld = this.peakHeld;
    return copy;
  }

  /** Clears the last batch. Registered buffers stay. */
  clear(): void {
    this.ios.freeAll();
    this.bios.freeAll();
    this.requests.freeAll();
    if (this.splits.length > 0) this.splits = [];
    if (this.exits.length > 0) this.exits = [];
    if (this.fileEvents.length > 0) this.fileEvents = [];
    if (this.bufferViolations.length > 0) this.bufferViolations = [];
    clearCounts(this.counted, this.firstCounted);
    this.peakHeld = 0;
  }
}
