import { isSameViolation, type Violation } from "../../check/finding.js";
import type { Bio } from "../../model/bio/bio.js";
import { COUNTER } from "../../model/counters.js";
import type { StackCause } from "../../model/devices/stack-map.js";
import type { Holder, Listener, Seen } from "../../model/events.js";
import type { Exit } from "../../model/exits.js";
import type { FileEvent } from "../../model/fs/file-system.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { Hold } from "../../model/mm/folio.js";
import type { PageList } from "../../model/mm/page-runs.js";
import type { Request } from "../../model/queue/request.js";
import type { SplitCause } from "../../model/queue/split.js";
import type { Call } from "../../workload/call.js";
import { REQ_NOMERGE } from "../../workload/flags.js";
import type { Outcome } from "../outcome.js";
import { ACQUIRED, PINNED, RELEASED, UNPINNED } from "../outcome.js";

function addViolation(violations: Violation[], found: Violation): void {
  const same = violations.find((other) => isSameViolation(other, found));
  if (same === undefined) {
    violations.push(found);
    return;
  }
  same.pages += found.pages;
  // Only a page that two adjacent requests or bvecs share can be reported twice.
  for (const pfn of found.pfns) if (pfn !== same.pfns.at(-1)) same.pfns.push(pfn);
}

/** Writes the model's events into an outcome. */
export class OutcomeRecorder implements Listener {
  constructor(private readonly outcome: Outcome) {}

  batchStarted(): void {
    this.outcome.clear();
  }

  ioStarted(): void {
    const io = this.outcome.ios.take();
    if (io.violations.length > 0) io.violations = [];
    io.splits = 0;
  }

  ioEnded(io: Seen<Kiocb>): void {
    const ended = this.outcome.ios.items[io.index];
    ended.call = io.call;
    ended.result = io.result;
    ended.rule = io.rule;
    ended.failedByDevice = io.failedByDevice;
    ended.usedFittedEnd = io.usedFittedEnd;
    ended.exit = io.exit;
    ended.pieces = io.pieces;
    ended.firstBioVecs = io.firstBio === null ? 0 : io.firstBio.vecs.count;
  }

  /** Called by the checkers, not by the model. */
  report(io: Seen<Kiocb>, found: Violation): void {
    addViolation(this.outcome.ios.items[io.index].violations, found);
  }

  /** Like `report`, for a registered buffer. */
  reportBuffer(call: Call, found: Violation): void {
    const { bufferViolations } = this.outcome;
    if (bufferViolations.at(-1)?.call !== call) bufferViolations.push({ call, violations: [] });
    addViolation(bufferViolations[bufferViolations.length - 1].violations, found);
  }

  taken(holder: Holder, { totalPages }: PageList, hold: Hold): void {
    const { outcome } = this;
    outcome.count(ACQUIRED, totalPages);
    if (hold === "pin") outcome.count(PINNED, totalPages);
    if (holder < 0) outcome.registeredPages += totalPages;
    const heldPages = outcome.acquired - outcome.released;
    if (heldPages > outcome.peakHeld) outcome.peakHeld = heldPages;
  }

  released(holder: Holder, { totalPages }: PageList, hold: Hold): void {
    const { outcome } = this;
    outcome.count(RELEASED, totalPages);
    if (hold === "pin") outcome.count(UNPINNED, totalPages);
    if (holder < 0) outcome.registeredPages -= totalPages;
  }

  dirtied(_io: Seen<Kiocb>, { totalPages }: PageList): void {
    this.outcome.count(COUNTER.pages.dirtied, totalPages);
  }

  exitTaken(_io: Seen<Kiocb>, exit: Exit): void {
    this.outcome.exits.push(exit);
  }

  fileEvent(_io: Seen<Kiocb>, event: FileEvent): void {
    this.outcome.fileEvents.push(event);
  }

  bioSubmitted(bio: Seen<Bio>): void {
    const submitted = this.outcome.bios.take();
    submitted.startBytes = bio.startBytes;
    submitted.sizeBytes = bio.sizeBytes;
    submitted.vecs = bio.vecs.count;
    submitted.pageMerges = bio.pageMerges;
    submitted.samePageMerges = bio.samePageMerges;
  }

  bioSplit(cause: SplitCause | StackCause, io: Seen<Kiocb>): void {
    this.outcome.ios.items[io.index].splits++;
    this.outcome.splits.push(cause);
  }

  requestStarted(request: Seen<Request>, plugged: boolean): void {
    const started = this.outcome.requests.take();
    started.io = request.first.owner.index;
    started.placeBytes = request.first.placeBytes;
    started.startBytes = request.startBytes;
    started.sizeBytes = request.sizeBytes;
    started.segments = request.segments;
    started.disk = request.queue.limits.diskNumber;
    started.merges = request.merges;
    started.isSplitOff = (request.first.flags & REQ_NOMERGE) !== 0;
    started.plugged = plugged;
    started.refusal = request.refusal;
  }

  bufferRegistered(holder: Holder, call: Call): void {
    this.outcome.registered.set(holder, call);
  }

  bufferDropped(holder: Holder): void {
    this.outcome.registered.delete(holder);
  }

  counted(counter: number, amount: number): void {
    this.outcome.count(counter, amount);
  }
}
