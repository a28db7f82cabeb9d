import { EAGAIN, EFAULT } from "../base/errno.js";
import { located } from "../base/errors.js";
import { Pool } from "../base/pool.js";
import { pagesSpanned } from "../base/units.js";
import type { QueueLimits } from "../block/limits.js";
import { RequestQueue } from "../block/queue.js";
import { audit } from "../check/audit.js";
import { BalanceCheck } from "../check/balance.js";
import { checkAllocations, checkResult, reportLostRead } from "../check/invariants.js";
import { IovIter } from "../iter/iov-iter.js";
import { AddressSpace } from "../mm/address-space.js";
import { CopyOnWrite } from "../mm/fork.js";
import type { MemoryLayout, SyntheticLayout } from "../mm/layout.js";
import { Ledger } from "../mm/ledger.js";
import { submitToDevice } from "./blkdev.js";
import { type Api, apiOf, type Batch, CALLER_PLUGGED, type Call } from "./call.js";
import { Dio, type DioSteps, type System, type Tracer } from "./dio.js";
import type { Exit } from "./exits.js";
import type { ExtentMap } from "./extents.js";
import { framesOf, importFrames, importUserBuffers } from "./import.js";
import { submitToFile } from "./iomap.js";
import { RegisteredBuffers } from "./registered-buffers.js";
import type { FaultPolicy, Kernel } from "./traits.js";

/** Everything that decides what a batch does. It has no state, so any number of machines can share one. */
export interface Setup {
  readonly kernel: Kernel;
  readonly limits: QueueLimits;
  readonly onFault: FaultPolicy;
  readonly steps: DioSteps;
  /** The layout of the addresses that a trace names, and of the buffers that it does not. */
  readonly namedMemory: MemoryLayout;
  readonly ownMemory: SyntheticLayout;
  /** null: the target is the raw device. */
  readonly file: ExtentMap | null;
}

/** One process on one kernel: takes batches from system call to completion, and checks each I/O when it is over. */
export class Machine implements System {
  readonly kernel: Kernel;
  readonly limits: QueueLimits;
  readonly onFault: FaultPolicy;
  readonly steps: DioSteps;
  readonly space: AddressSpace;
  readonly ledger = new Ledger();
  readonly queue: RequestQueue;
  readonly exits = new Map<Exit, number>();
  readonly registered: RegisteredBuffers;
  /** The reads, writes and appends of the latest batch, in trace order. */
  readonly dios = new Pool(() => new Dio(this));
  refusedRegistrations = 0;

  private readonly file: ExtentMap | null;
  private readonly cow: CopyOnWrite;
  private readonly balance = new BalanceCheck();

  constructor(
    setup: Setup,
    readonly tracer: Tracer | null = null,
  ) {
    this.kernel = setup.kernel;
    this.limits = setup.limits;
    this.onFault = setup.onFault;
    this.steps = setup.steps;
    this.file = setup.file;
    this.space = new AddressSpace(setup.namedMemory, setup.ownMemory);
    this.queue = new RequestQueue(setup.limits, setup.kernel, setup.steps, tracer);
    this.registered = new RegisteredBuffers(setup.kernel, this.space, this.ledger);
    this.cow = new CopyOnWrite(this.space);
  }

  run(batch: Batch): void {
    const { queue, dios } = this;
    dios.freeAll();
    queue.recycle();
    this.space.freeBuffers();
    let call = batch.items[0];
    try {
      const plugs = this.opensPlug(batch);
      if (plugs) queue.startPlug();
      for (let row = 0; row < batch.used; row++) {
        call = batch.items[row];
        if (call.movesData) this.start(call, apiOf(call, batch));
        else this.memoryEvent(call);
      }
      if (plugs) queue.finishPlug();
      for (let index = 0; index < dios.used; index++) {
        const dio = dios.items[index];
        call = dio.call;
        if (dio.nowait && dio.result === EAGAIN) this.retry(dio);
      }
      queue.wait();
    } catch (error) {
      throw located(error, { line: call.line });
    }
    if (this.cow.active) this.cow.clear();
    for (let index = 0; index < dios.used; index++) this.check(dios.items[index]);
  }

  private opensPlug(batch: Batch): boolean {
    let queued = 0;
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (call.flags & CALLER_PLUGGED) return true;
      const api = apiOf(call, batch);
      if (api !== "sync" && api !== "splice" && !call.isMemoryEvent) queued++;
    }
    return queued > this.kernel.plugsAbove;
  }

  private start(call: Call, askedApi: Api): void {
    const isUring = askedApi === "uring" || askedApi === "uring-fixed";
    const dio = this.dios.take();
    const { iter } = dio;
    dio.begin(call, isUring && this.kernel.ioUring === "absent" ? "aio" : askedApi);
    dio.nowait = isUring && this.kernel.ioUring === "nowait";
    importUserBuffers(iter, call, this.space);
    if (call.fault === "page") dio.pages.faultAtBytes = iter.positionOfPage(call.faultIndex);
    // Taking a page for a read is a write to it.
    if (call.op === "read" && this.cow.active) this.writeTo(iter);
    this.tracer?.imported?.(dio);
    if (dio.api === "splice" || dio.api === "uring-fixed") {
      const fixed = dio.api === "uring-fixed";
      const frames = fixed
        ? this.registered.bvecsFor(call, iter)
        : framesOf(iter, this.space, call.op === "read", false);
      if (frames === null) {
        dio.fail(EFAULT, fixed ? "not_registered" : "bad_page");
        return;
      }
      importFrames(iter, frames);
    }
    this.submit(dio);
    if (dio.isSync) this.queue.wait();
  }

  private submit(dio: Dio): void {
    if (this.file === null) submitToDevice(dio);
    else submitToFile(dio, this.file);
  }

  /** An io_uring worker does the I/O again, alone and free to block. */
  private retry(dio: Dio): void {
    dio.beginTry(false);
    dio.iter.start(dio.iter.kind);
    this.submit(dio);
  }

  private memoryEvent(call: Call): void {
    if (call.op === "register" && this.registered.register(call) !== 0) this.refusedRegistrations++;
    if (call.op === "unregister") {
      // A buffer stays pinned until the I/O that uses it is over.
      this.queue.wait();
      this.registered.unregister(call);
    }
    if (call.op === "fork") {
      const accounts = this.dios.inUse().map(({ account }) => account);
      this.cow.fork([...accounts, ...this.registered.accounts], this.kernel.forkCopiesPinned);
    }
    if (call.op === "touch") {
      const iter = new IovIter();
      importUserBuffers(iter, call, this.space);
      this.writeTo(iter);
    }
  }

  private writeTo(iter: IovIter): void {
    const reads = this.dios.inUse().filter((dio) => dio.op === "read" && dio.references > 0);
    iter.forEachPiece((vpn, offsetBytes, lengthBytes) => {
      const abandoned = this.cow.writeFault(vpn, pagesSpanned(offsetBytes, lengthBytes));
      for (const dio of reads) {
        const pages = abandoned.get(dio.account);
        if (pages) reportLostRead(dio, pages);
      }
      return true;
    });
  }

  private check(dio: Dio): void {
    const { account } = dio;
    checkResult(dio, dio.failedByDevice, dio.result);
    if (account.allocations !== 0) checkAllocations(dio, account.allocations);
    if (this.balance.proves(account)) return;
    for (const found of audit(account, this.space)) {
      dio.report(found);
      // Releasing what was not held does not make anything else less held.
      if (found.kind === "over-release") this.ledger.held += found.pages;
    }
  }
}
