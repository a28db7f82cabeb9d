import { pagesSpanned } from "../base/units.js";
import {
  BIO_MAX_VECS,
  type Bio,
  type BioOp,
  type BioOwner,
  type BioRefusal,
  REQ_FUA,
  REQ_PREFLUSH,
} from "../block/bio.js";
import type { QueueLimits } from "../block/limits.js";
import type { RequestQueue } from "../block/queue.js";
import type { BlockTracer } from "../block/tracer.js";
import { isSameViolation, NORMAL_EXIT, type Violation, violation } from "../check/finding.js";
import type { Checked } from "../check/invariants.js";
import { type Cleanup, Extraction, NO_FAULT_BYTES } from "../iter/extraction.js";
import { IovIter } from "../iter/iov-iter.js";
import type { AddressSpace } from "../mm/address-space.js";
import { Account, type Entry, type Ledger } from "../mm/ledger.js";
import { type Api, Call, LAST_PIECE } from "./call.js";
import type { ErrorRule, Exit } from "./exits.js";
import type { PatchIo, StepsOf } from "./patch-api.js";
import type { FaultPolicy, Kernel } from "./traits.js";

export type DioSteps = StepsOf<Dio, Bio, IovIter, Extraction>;

/** Tracepoints above submit_bio, beside those below it. */
export interface Tracer extends BlockTracer {
  imported?(dio: Dio): void;
  allocated?(dio: Dio, bio: Bio): void;
  extracted?(dio: Dio, result: number): void;
  reached?(dio: Dio, exit: Exit): void;
  released?(dio: Dio, pages: number, site: string): void;
}

/** What all I/Os of a replay share. */
export interface System {
  readonly kernel: Kernel;
  readonly limits: QueueLimits;
  readonly onFault: FaultPolicy;
  readonly steps: DioSteps;
  readonly space: AddressSpace;
  readonly ledger: Ledger;
  readonly queue: RequestQueue;
  readonly tracer: Tracer | null;
  /** How often each exit path was taken. */
  readonly exits: Map<Exit, number>;
}

/** A bio's bvec array comes from the smallest of these that is large enough. */
const SLAB_VECS = [4, 16, 64, 128, BIO_MAX_VECS];

/** One direct I/O from system call to result: the kiocb and its struct blkdev_dio. Pooled; `begin` resets it. */
export class Dio implements BioOwner, Checked, Omit<PatchIo, "steps"> {
  readonly steps: DioSteps;
  readonly account: Account;
  readonly pages: Extraction;
  readonly iter = new IovIter();
  readonly violations: Violation[] = [];

  call = new Call();
  api: Api = "sync";
  op: BioOp = "read";
  path: PatchIo["path"] = "simple";
  /** IOCB_NOWAIT. */
  nowait = false;
  firstBio: Bio | null = null;
  /** dio->ref: bios in flight. */
  references = 0;
  pieces = 0;
  /** Bytes in submitted bios, and any that were done without one. */
  sizeBytes = 0;
  /** The error of the submission itself. */
  error = 0;
  status = 0;
  rule: ErrorRule | null = null;
  exit: string = NORMAL_EXIT;
  failedByDevice = false;

  constructor(readonly system: System) {
    this.steps = system.steps;
    this.account = new Account(system.ledger);
    this.pages = new Extraction(system.space, this.account);
  }

  begin(call: Call, api: Api): void {
    this.call = call;
    this.api = api;
    this.op = call.op as BioOp;
    this.account.reset();
    this.pages.intoMemory = call.op === "read";
    this.pages.faultAtBytes = NO_FAULT_BYTES;
    if (this.violations.length > 0) this.violations.length = 0;
    this.pieces = 0;
    this.failedByDevice = false;
    this.beginTry(false);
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

  get line(): number {
    return this.call.line;
  }

  get isSync(): boolean {
    return this.api === "sync" || this.api === "splice";
  }

  get kernelVersion(): string {
    return this.system.kernel.version;
  }

  get logicalBlockBytes(): number {
    return this.system.limits.logicalBlockBytes;
  }

  /** Bytes, or a negative errno. Final once every bio has ended. */
  get result(): number {
    return this.error || this.status || this.sizeBytes;
  }

  /** How pages extracted from `iter` are held. */
  holdFor(iter: IovIter): Cleanup {
    const { kernel } = this.system;
    if (iter.userBacked) return kernel.userHold;
    return kernel.kernelPages === "reference" ? "ref" : "none";
  }

  fail(error: number, rule: ErrorRule): void {
    this.error = error;
    this.rule ??= rule;
  }

  /** bio_alloc, or bio_init on the simple path, where the slots are exactly those asked for. */
  allocateBio(wantedVecs: number, startBytes: number): Bio {
    const { kernel, queue, tracer } = this.system;
    let maxVecs = wantedVecs;
    if (kernel.roundsSlots && this.path !== "simple" && wantedVecs > 0) {
      let slab = 0;
      while (SLAB_VECS[slab] < wantedVecs) slab++;
      maxVecs = SLAB_VECS[slab];
    }
    const bio = queue.bios.take();
    bio.init(this, this.op, maxVecs);
    bio.flags = this.call.flags & (REQ_FUA | REQ_PREFLUSH);
    bio.device = this.call.device;
    bio.startBytes = startBytes;
    this.firstBio ??= bio;
    tracer?.allocated?.(this, bio);
    return bio;
  }

  submitBio(bio: Bio): void {
    this.sizeBytes += bio.sizeBytes;
    this.references++;
    this.system.queue.submitBio(bio);
  }

  extractPages(iter: IovIter, mostPages: number): number {
    const result = this.pages.extract(iter, mostPages, this.holdFor(iter));
    this.system.tracer?.extracted?.(this, result);
    return result;
  }

  putPages(pfn: number, pages: number, hold: Cleanup, site: string): void {
    if (hold === "none") return;
    this.listPages(pfn, pages, site);
    this.putListedPages(hold, site);
  }

  /** Releases the runs just pushed onto the account. */
  putListedPages(hold: Exclude<Cleanup, "none">, site: string): void {
    const pages = this.account.release(hold, site);
    this.system.tracer?.released?.(this, pages, site);
  }

  getPages(pfn: number, pages: number, site: string): void {
    this.listPages(pfn, pages, site);
    this.account.take("ref", site);
  }

  pinUserPages(pfn: number, pages: number, site: string): void {
    // One release too many has used up the reference of the page's owner.
    if (this.account.overReleased(pfn)) this.warn(site, "pin_user_page on a page whose count is 0");
    // A pipe's own pages are the only ones here that no process maps.
    const kernelPage = this.api === "splice" && this.system.space.isOwnFrame(pfn);
    if (!kernelPage && this.system.space.backing(pfn) === "anon") this.warn(site, "pin_user_page on an anonymous page");
    this.listPages(pfn, pages, site);
    this.account.take("pin", site);
  }

  private listPages(pfn: number, pages: number, site: string): void {
    if (
      !(
        Number.isSafeInteger(pfn) &&
        Number.isInteger(pages) &&
        pages >= 0 &&
        pages <= 2 ** 20 &&
        typeof site === "string"
      )
    ) {
      throw new RangeError(`expected a frame number, a page count and a site, but got ${pfn}, ${pages} and ${site}`);
    }
    if (pages > 0) this.account.runs.push(pfn, pages);
  }

  folioPages(pfn: number): number {
    return this.system.space.folioPages(pfn);
  }

  /** Notes an exit path of the I/O as a whole. */
  reach(exit: Exit): Entry {
    const { exits, tracer } = this.system;
    if (exit !== "same-page-merge") this.exit = exit;
    exits.set(exit, (exits.get(exit) ?? 0) + 1);
    tracer?.reached?.(this, exit);
    return this.account.mark(exit);
  }

  /** Notes an exit path whose `step` must give back the runs just pushed onto the account. */
  giveBack(exit: Exit, step: () => void): void {
    const mark = this.reach(exit);
    step();
    mark.endEntry = this.account.entryCount;
  }

  /** Each piece came with a hold, but completion will see their page once. */
  mergedSamePage(bio: Bio, pfn: number): void {
    this.account.runs.push(pfn, 1);
    this.giveBack("same-page-merge", () => this.steps.samePageMerged(this, bio, pfn));
  }

  report(found: Violation): void {
    const same = this.violations.find((other) => isSameViolation(other, found));
    if (same) same.pages += found.pages;
    else this.violations.push(found);
  }

  warn(site: string, message: string): void {
    this.report(violation("warning", site, NORMAL_EXIT, message));
  }

  failsPiece(piece: number): boolean {
    const { fault, faultIndex } = this.call;
    return fault === "device" && piece === (faultIndex === LAST_PIECE ? this.pieces - 1 : faultIndex);
  }

  deviceFailed(): void {
    if (!this.failedByDevice) this.reach("device-error");
    this.failedByDevice = true;
    this.rule ??= "device";
  }

  bioRefused(reason: BioRefusal): void {
    this.reach(reason === "would-block" ? "nowait-split" : "bio-refused");
    if (reason !== "would-block") this.rule ??= reason;
  }

  cloneEnded(clone: Bio): void {
    this.steps.endClone(this, clone);
  }

  /** bi_end_io: a read into user memory dirties its pages, and only then are they released. */
  bioEnded(bio: Bio): void {
    this.steps.recordStatus(this, bio, --this.references === 0);
    if (this.op === "read" && this.iter.userBacked) {
      const { offsetsBytes, lengthsBytes, count } = bio.vecs;
      let pages = 0;
      for (let index = 0; index < count; index++) pages += pagesSpanned(offsetsBytes[index], lengthsBytes[index]);
      this.system.ledger.dirtied += pages;
    }
    this.steps.releasePages(this, bio);
  }
}
