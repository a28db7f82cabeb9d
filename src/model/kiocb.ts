import { type Api, apiTraits } from "../workload/apis.js";
import { Call } from "../workload/call.js";
import type { Bio, BioOp } from "./bio/bio.js";
import type { BlockDevice } from "./devices/block-device.js";
import { type ErrorRule, type Exit, NORMAL_EXIT } from "./exits.js";
import { NO_FAULT_BYTES } from "./faults.js";
import type { Target } from "./fs/target.js";
import { Extraction } from "./iter/extraction.js";
import { IovIter } from "./iter/iov-iter.js";
import type { PageRuns } from "./mm/page-runs.js";
import type { Task } from "./task.js";

/** The caller of bio_iov_iter_get_pages. `loop` is the multi-bio path. */
export type Path = "simple" | "async" | "loop" | "iomap" | "append";

/** The state of one direct I/O from system call to result: the kiocb and its struct blkdev_dio. Pooled; `begin` resets it. */
export class Kiocb {
  readonly iter = new IovIter();
  /** The page array of the latest pin call. */
  readonly pages = new Extraction();

  /** Counts the I/Os that this instance has been. */
  life = 0;
  call = new Call();
  api: Api = "sync";
  traits = apiTraits("sync");
  isSync = true;
  op: BioOp = "read";
  target!: Target;
  device!: BlockDevice;
  /** From its offset to the end of its target, if it cannot pass that. */
  roomBytes = 0;
  path: Path = "simple";
  /** IOCB_NOWAIT. */
  nowait = false;
  /** Where the row's `page` fault lies. */
  badPageAtBytes = NO_FAULT_BYTES;

  firstBio: Bio | null = null;
  /** dio->ref: bios in flight. */
  references = 0;
  /** Pieces sent so far: each bio counts once, and once more for each split. */
  pieces = 0;
  /** Bytes in submitted bios, and any that were done without one. */
  sizeBytes = 0;
  /** The error of the submission itself. */
  error = 0;
  /** The error that completion recorded. */
  status = 0;
  rule: ErrorRule | null = null;
  /** The latest exit path of the I/O as a whole. */
  exit: Exit | typeof NORMAL_EXIT = NORMAL_EXIT;
  failedByDevice = false;
  /** Whether the row's `fileEndBytes` decided its result. */
  usedFittedEnd = false;

  /** `index` counts the reads, writes and appends of the batch. */
  constructor(
    readonly task: Task,
    readonly index: number,
  ) {}

  begin(call: Call, api: Api, nowait: boolean): void {
    this.life++;
    this.call = call;
    this.api = api;
    this.traits = apiTraits(api);
    this.isSync = this.traits.queue === null;
    this.op = call.op as BioOp;
    this.target = this.task.targets.of(call);
    this.device = this.task.deviceOf(this.target.deviceNumber);
    this.roomBytes = Number.POSITIVE_INFINITY;
    this.badPageAtBytes = NO_FAULT_BYTES;
    this.pieces = 0;
    this.failedByDevice = false;
    this.usedFittedEnd = false;
    this.beginTry(nowait);
  }

  beginTry(nowait: boolean): void {
    this.nowait = nowait;
    this.firstBio = null;
    this.references = 0;
    this.sizeBytes = 0;
    this.error = 0;
    this.status = 0;
    this.rule = null;
    this.exit = NORMAL_EXIT;
  }

  /** Bytes, or a negative errno. Final once every bio has ended. */
  get result(): number {
    return this.error || this.status || this.sizeBytes;
  }

  /** Counts bytes that needed no bio. */
  copy(bytes: number): void {
    this.sizeBytes += bytes;
    this.task.events.copied(this, bytes);
  }

  fail(error: number, rule: ErrorRule): void {
    this.error = error;
    this.rule ??= rule;
  }

  /** `owed` are the pages that this path must give back, if it does not answer for the whole I/O. */
  takeExit(exit: Exit, owed: PageRuns = this.task.pageList()): void {
    if (exit !== "same-page-merge") this.exit = exit;
    this.task.events.exitTaken(this, exit, owed);
  }

  warn(site: string, message: string): void {
    this.task.events.warned(this, site, message);
  }
}
