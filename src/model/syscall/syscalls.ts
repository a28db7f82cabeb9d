import { EAGAIN, EFAULT } from "../../base/errno.js";
import { located } from "../../base/errors.js";
import { Pool } from "../../base/pool.js";
import { pagesSpanned } from "../../base/units.js";
import { type Api, apiTraits } from "../../workload/apis.js";
import { apiOf, type Batch, type Call, codeOf } from "../../workload/call.js";
import { NO_FAULTS } from "../../workload/faults.js";
import { CALLER_PLUGGED, NEW_CALL } from "../../workload/flags.js";
import { COUNTER } from "../counters.js";
import { layersOf } from "../devices/stack-map.js";
import { submitToTarget } from "../fs/fitted-end.js";
import { framesOf, importFrames, importUserBuffers } from "../iter/import.js";
import { IovIter } from "../iter/iov-iter.js";
import { Kiocb } from "../kiocb.js";
import type { Shape } from "../shape/shape.js";
import type { Task } from "../task.js";
import { RegisteredBuffers } from "./registered-buffers.js";

/** What the model reads of a row, but for its buffers and its place. */
export function declareCall(shape: Shape, call: Call): void {
  const { op, api, flags } = call;
  shape.add("call", codeOf(op) * 4096 + (api === null ? 0 : codeOf(api)));
  shape.add("flags", flags);
  if (call.isMemoryEvent) shape.refuse("memory-event");
  if (api !== null && apiTraits(api).pages === "registered") shape.refuse("registered-buffer");
  if (call.faults !== NO_FAULTS) shape.refuse("fault");
  if (call.wait !== null) shape.refuse("busy-disk");
}

/** The way into the model: takes a task's batches from system call to completion. */
export class Syscalls {
  /** The reads, writes and appends of the batch, in trace order. */
  private readonly ios: Pool<Kiocb> = new Pool((index) => new Kiocb(this.task, index));
  private readonly registered: RegisteredBuffers;
  private readonly takesNowait: boolean;
  /** The row that an error is about. */
  private current!: Call;
  private forked = false;
  private anyNowait = false;

  constructor(private readonly task: Task) {
    this.registered = new RegisteredBuffers(task);
    const { kernel, limits } = task.system;
    this.takesNowait = layersOf(limits).every(
      ({ stack }) => stack === null || kernel.nowaitStacks.includes(stack.kind),
    );
  }

  run(batch: Batch): void {
    const { task, ios } = this;
    const { events } = task;
    ios.freeAll();
    this.forked = false;
    this.anyNowait = false;
    events.batchStarted();
    this.current = batch.items[0];
    try {
      task.begin(batch);
      for (let row = 0; row < batch.used; ) row = this.submit(batch, row);
      if (this.anyNowait) this.retryRefused();
      task.wait();
      // On a stack, a refused piece is heard of only when the others are complete.
      if (this.anyNowait && task.kernel.lateRefusal === "retried") {
        this.retryRefused();
        task.wait();
      }
    } catch (error) {
      throw located(error, { line: this.current.line });
    }
    for (let index = 0; index < ios.used; index++) events.ioEnded(ios.items[index]);
  }

  /** Makes the call that begins at this row, and returns where it ends. */
  private submit(batch: Batch, firstRow: number): number {
    const { plug } = this.task;
    let endRow = firstRow + 1;
    while (endRow < batch.used && !(batch.items[endRow].flags & NEW_CALL)) endRow++;
    const plugs = this.opensPlug(batch, firstRow, endRow);
    if (plugs) plug.start();
    for (let row = firstRow; row < endRow; row++) {
      const call = batch.items[row];
      this.current = call;
      if (call.movesData) this.start(call, apiOf(call, batch));
      else this.memoryEvent(call);
    }
    if (plugs) plug.finish();
    return endRow;
  }

  private opensPlug(batch: Batch, firstRow: number, endRow: number): boolean {
    const { aioPlugsAbove, uringPlugsAbove } = this.task.kernel;
    let queued = 0;
    for (let row = firstRow; row < endRow; row++) {
      const call = batch.items[row];
      if (call.flags & CALLER_PLUGGED) return true;
      const { queue } = apiTraits(apiOf(call, batch));
      if (queue === null || call.isMemoryEvent) continue;
      if (++queued > (queue === "aio" ? aioPlugsAbove : uringPlugsAbove)) return true;
    }
    return false;
  }

  private start(call: Call, askedApi: Api): void {
    const { task } = this;
    const { ioUring } = task.kernel;
    const isUring = apiTraits(askedApi).queue === "uring";
    const io = this.ios.take();
    const { iter } = io;
    io.begin(call, isUring && ioUring === "absent" ? "aio" : askedApi, isUring && ioUring !== "absent");
    this.anyNowait ||= io.nowait;
    importUserBuffers(iter, call, task.space);
    if (call.faults.page !== null) io.badPageAtBytes = iter.positionOfPage(call.faults.page);
    // Taking a page for a read is a write to it.
    if (this.forked && call.op === "read") this.writeTo(iter);
    task.events.ioStarted(io);
    if (io.traits.pages !== "user" && !this.lendPages(io)) return;
    if (io.nowait && !this.takesNowait) io.error = EAGAIN;
    else submitToTarget(io);
    if (io.isSync) task.wait();
  }

  /** Turns the iterator into an ITER_BVEC over pages that a pipe or a registered buffer holds. False if it cannot. */
  private lendPages(io: Kiocb): boolean {
    const { call, iter } = io;
    const fixed = io.traits.pages === "registered";
    const frames = fixed
      ? this.registered.bvecsFor(call, iter)
      : framesOf(iter, this.task.space, call.op === "read", false);
    if (frames === null) io.fail(EFAULT, fixed ? "not_registered" : "bad_page");
    else importFrames(iter, frames);
    return frames !== null;
  }

  /** An io_uring worker does each such I/O again, alone and free to block. */
  private retryRefused(): void {
    for (const io of this.ios.inUse()) {
      if (!io.nowait || io.result !== EAGAIN) continue;
      this.current = io.call;
      io.beginTry(false);
      io.iter.start(io.iter.kind);
      this.task.events.ioRetried(io);
      submitToTarget(io);
    }
  }

  private memoryEvent(call: Call): void {
    const { task } = this;
    if (call.op === "register" && this.registered.register(call) !== 0)
      task.events.counted(COUNTER.pages.refused_registrations, 1);
    if (call.op === "unregister") {
      // A buffer stays pinned until the I/O that uses it is over.
      task.wait();
      this.registered.unregister(call);
    }
    if (call.op === "fork") {
      this.forked = true;
      task.events.forked(this.ios.inUse());
    }
    if (call.op === "touch") {
      const iter = new IovIter();
      importUserBuffers(iter, call, task.space);
      if (this.forked) this.writeTo(iter);
    }
  }

  private writeTo(iter: IovIter): void {
    const { task } = this;
    const runs = task.pageList();
    iter.forEachPiece((vpn, offsetBytes, lengthBytes) => {
      task.space.resolve(vpn, pagesSpanned(offsetBytes, lengthBytes), true, runs);
      return true;
    });
    task.events.pagesWritten(runs);
  }
}
