import type { Call } from "../workload/call.js";
import type { FaultKind } from "../workload/faults.js";
import type { Bio } from "./bio/bio.js";
import type { Place, RemapCause, StackCause } from "./devices/stack-map.js";
import type { Exit } from "./exits.js";
import type { FileEvent } from "./fs/file-system.js";
import type { Kiocb } from "./kiocb.js";
import type { Hold } from "./mm/folio.js";
import type { PageList } from "./mm/page-runs.js";
import type { QueueLimits } from "./queue/limits.js";
import type { MergeRefusal, Request } from "./queue/request.js";
import type { SplitCause, Splitter, SplitVerdict } from "./queue/split.js";

/** A model object as a listener sees it: read-only all the way down, and without the methods that would change it. */
export type Seen<T> = T extends Call
  ? Readonly<Call>
  : T extends Int32Array | Float64Array
    ? ArrayLike<number>
    : T extends readonly (infer Item)[]
      ? readonly Seen<Item>[]
      : T extends object
        ? { readonly [Key in keyof T as T[Key] extends CallableFunction ? never : Key]: Seen<T[Key]> }
        : T;

/** Who holds a page: an I/O by its `index` in the batch, or a registered buffer by a number below 0. */
export type Holder = number;

export type MergeSite = "plug" | "scheduler";

/**
 * All that the model tells, in the order in which it happens. It never hears back.
 * The arguments are the model's pooled objects, and no event makes one: copy what you keep.
 */
export interface Events {
  batchStarted(): void;
  /** Its buffers have been imported. */
  ioStarted(io: Seen<Kiocb>): void;
  /** io_uring has given up its first try, which now counts for nothing, and a worker starts again. */
  ioRetried(io: Seen<Kiocb>): void;
  /** The batch is over, so the I/O's result is final and it should hold nothing. */
  ioEnded(io: Seen<Kiocb>): void;

  taken(holder: Holder, runs: PageList, hold: Hold, site: string): void;
  released(holder: Holder, runs: PageList, hold: Hold, site: string): void;
  /** One call of iov_iter_extract_pages has returned bytes or an errno. Its pages are in `io.pages`. */
  extracted(io: Seen<Kiocb>, result: number): void;
  /** pin_user_page is about to pin a page that the caller claims to hold. */
  repinning(io: Seen<Kiocb>, pfn: number, site: string): void;
  /** A patch is about to take a further hold on these pages, or to add them to a bio. */
  pagesUsed(io: Seen<Kiocb>, pfn: number, pages: number, site: string): void;
  /** A bio, or its bvec array, was touched after `freedIn` had let go of it. */
  freedBioUsed(io: Seen<Kiocb>, freedIn: string, use: string): void;
  /** Bytes that needed no bio: zeroes for a hole, or a copy through the page cache. */
  copied(io: Seen<Kiocb>, bytes: number): void;
  /** A bio of a read has ended, and marks its pages dirty. */
  dirtied(io: Seen<Kiocb>, runs: PageList): void;
  heapAllocated(io: Seen<Kiocb>): void;
  heapFreed(io: Seen<Kiocb>): void;

  /** The I/O went down an exit path, which answers for one hold on each page of `owed` or, if none, for all. */
  exitTaken(io: Seen<Kiocb>, exit: Exit, owed: PageList): void;
  /** The latest exit path that had pages to give back has done what it will. */
  givenBack(io: Seen<Kiocb>): void;
  /** The I/O passed a place where this fault would strike. */
  faultPointPassed(io: Seen<Kiocb>, fault: FaultKind): void;
  /** WARN_ON. */
  warned(io: Seen<Kiocb>, site: string, message: string): void;

  fileEvent(io: Seen<Kiocb>, event: FileEvent): void;

  bioAllocated(io: Seen<Kiocb>, bio: Seen<Bio>): void;
  /** A fill of an empty bio has returned, with or without an error. */
  bioFilled(io: Seen<Kiocb>, bio: Seen<Bio>, iteratorMovedBytes: number): void;
  bioSubmitted(bio: Seen<Bio>): void;
  /** Before the bio is split, if it is. The splitter logs each segment only if this event has a listener. */
  bioWalked(bio: Seen<Bio>, verdict: SplitVerdict, splitter: Seen<Splitter>): void;
  bioSplit(cause: SplitCause | StackCause, io: Seen<Kiocb>): void;
  /** A layer of a stack is about to send the next `place.lengthBytes` of the bio, or all of it, to a device below. */
  bioRemapped(bio: Seen<Bio>, layer: Seen<QueueLimits>, place: Seen<Place>, cause: RemapCause): void;
  /** Before the two are joined, if `refusal` is null. */
  mergeTried(site: MergeSite, waiting: Seen<Request>, incoming: Seen<Request>, refusal: MergeRefusal | null): void;
  requestStarted(request: Seen<Request>, plugged: boolean): void;
  /** Before its bios end. */
  requestEnded(request: Seen<Request>, status: number): void;

  /** `ios` are those of the batch so far. */
  forked(ios: readonly Seen<Kiocb>[]): void;
  /** After a fork in this batch, the process wrote to these pages, or took them for a read. */
  pagesWritten(runs: PageList): void;
  /** `call` is a row that would register just this buffer. */
  bufferRegistered(holder: Holder, call: Call): void;
  /** It was unregistered, or its registration failed, so it should hold nothing. */
  bufferDropped(holder: Holder, call: Call): void;

  /** `counter` is a place from `COUNTER`. */
  counted(counter: number, amount: number): void;
}

export type Listener = Partial<Events>;
