import { increment, sortedCounts } from "../../base/counts.js";
import { errnoName } from "../../base/errno.js";
import { Histogram } from "../../base/histogram.js";
import { SECTOR_BYTES } from "../../base/units.js";
import type { IoOutcome, Outcome } from "../../engine/outcome.js";
import type { StackCause } from "../../model/devices/stack-map.js";
import type { Exit } from "../../model/exits.js";
import type { FileEvent } from "../../model/fs/file-system.js";
import type { MergeRefusal } from "../../model/queue/request.js";
import type { SplitCause } from "../../model/queue/split.js";
import { mergeRate, type RuleTally, type Stats } from "../../results/stats.js";
import { failsAnything } from "../../workload/faults.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../workload/flags.js";

type Figures = Pick<Stats, "ios" | "bios" | "splits" | "merges" | "requests">;

/** The sums of many outcomes. It knows nothing of the engine that gave them. */
export class Totals {
  readonly exits = new Map<Exit, number>();
  readonly fileEvents = new Map<FileEvent, number>();
  readonly pages = { acquired: 0, released: 0, peakHeld: 0, registered: 0, refusedRegistrations: 0, dirtied: 0 };
  /** Pages held between batches: those registered, and those leaked. */
  heldPages = 0;
  private readonly ios = {
    total: 0,
    reads: 0,
    readBytes: 0,
    writeBytes: 0,
    largestBytes: 0,
    fua: 0,
    preflush: 0,
    missedBytes: { read: 0, write: 0 },
    short: 0,
    failed: 0,
    faults: 0,
    idleFaults: 0,
  };
  private readonly errors = new Map<number, number>();
  private readonly rules = new Map<string, RuleTally>();
  private readonly bios = { total: 0, bvecs: 0, page_merges: 0, same_page_merges: 0 };
  private readonly splits: Record<SplitCause | StackCause, number> = {
    max_sectors: 0,
    max_segments: 0,
    virt_boundary: 0,
    chunk: 0,
    stack_edge: 0,
  };
  private merges = 0;
  private readonly refusals = new Map<MergeRefusal, number>();
  private readonly requests = { total: 0, segments: 0, unplugged: 0 };
  private readonly requestSectors = new Histogram();
  private readonly requestSegments = new Histogram();

  get ioCount(): number {
    return this.ios.total;
  }

  /** Adds the outcome of one batch. */
  add(outcome: Outcome): void {
    this.notePeak(outcome);
    this.ios.total += outcome.ios.used;
    this.heldPages += outcome.acquired - outcome.released;
    this.pages.registered = outcome.registeredPages;
    this.pages.refusedRegistrations += outcome.refusedRegistrations;
    this.addCounts(outcome, 1);
  }

  /** For a batch with no findings, whose `addCounts` comes later. These two depend on the order of batches. */
  addRepeat(outcome: Outcome): void {
    this.notePeak(outcome);
    this.ios.total += outcome.ios.used;
  }

  private notePeak({ peakHeld }: Outcome): void {
    if (this.heldPages + peakHeld > this.pages.peakHeld) this.pages.peakHeld = this.heldPages + peakHeld;
  }

  addCounts(outcome: Outcome, times: number): void {
    const { pages } = this;
    const { ios, splits, exits, fileEvents } = outcome;
    pages.acquired += times * outcome.acquired;
    pages.released += times * outcome.released;
    pages.dirtied += times * outcome.dirtied;
    for (let index = 0; index < ios.used; index++) this.addIo(ios.items[index], times);
    this.addBios(outcome, times);
    this.addRequests(outcome, times);
    for (let index = 0; index < splits.length; index++) this.splits[splits[index]] += times;
    for (let index = 0; index < exits.length; index++) increment(this.exits, exits[index], times);
    for (let index = 0; index < fileEvents.length; index++) increment(this.fileEvents, fileEvents[index], times);
    this.merges += times * outcome.merges;
  }

  private addIo(io: IoOutcome, times: number): void {
    const { ios } = this;
    const { call, result } = io;
    const { lengthBytes } = call;
    if (call.op === "read") {
      ios.reads += times;
      ios.readBytes += times * lengthBytes;
    } else {
      ios.writeBytes += times * lengthBytes;
      if (call.flags & REQ_FUA) ios.fua += times;
      if (call.flags & REQ_PREFLUSH) ios.preflush += times;
    }
    if (lengthBytes > ios.largestBytes) ios.largestBytes = lengthBytes;
    if (result < lengthBytes)
      ios.missedBytes[call.op === "read" ? "read" : "write"] += times * (lengthBytes - Math.max(0, result));
    if (result < 0) this.addFailure(io, times);
    else if (result < lengthBytes) ios.short += times;
    if (io.violations.length > 0) this.discountOverReleases(io);
    if (!failsAnything(call.faults)) return;
    ios.faults += times;
    if (result >= lengthBytes && !io.failedByDevice) ios.idleFaults += times;
  }

  private addFailure({ call, rule, result }: IoOutcome, times: number): void {
    this.ios.failed += times;
    increment(this.errors, result, times);
    const tally = this.rules.get(rule ?? "patch") ?? { count: 0, first_file: call.file, first_line: call.line };
    tally.count += times;
    this.rules.set(rule ?? "patch", tally);
  }

  /** Releasing what was not held does not make anything else less held. */
  private discountOverReleases({ violations }: IoOutcome): void {
    for (const { kind, pages } of violations) if (kind === "over-release") this.heldPages += pages;
  }

  private addBios({ bios: submitted }: Outcome, times: number): void {
    const { bios } = this;
    bios.total += times * submitted.used;
    for (let index = 0; index < submitted.used; index++) {
      const bio = submitted.items[index];
      bios.bvecs += times * bio.vecs;
      bios.page_merges += times * bio.pageMerges;
      bios.same_page_merges += times * bio.samePageMerges;
    }
  }

  private addRequests({ requests: started }: Outcome, times: number): void {
    const { requests } = this;
    requests.total += times * started.used;
    for (let index = 0; index < started.used; index++) {
      const { sizeBytes, segments, plugged, refusal } = started.items[index];
      requests.segments += times * segments;
      if (!plugged) requests.unplugged += times;
      this.requestSectors.add(sizeBytes >>> 9, times);
      this.requestSegments.add(segments, times);
      if (refusal !== null) increment(this.refusals, refusal, times);
    }
  }

  figures(isStack: boolean): Figures {
    const { stack_edge: _edges, ...ofDisk } = this.splits;
    const { ios, splits, merges, requests, requestSectors, requestSegments } = this;
    return {
      ios: {
        total: ios.total,
        reads: ios.reads,
        writes: ios.total - ios.reads,
        read_bytes: ios.readBytes,
        write_bytes: ios.writeBytes,
        largest_bytes: ios.largestBytes,
        fua: ios.fua,
        preflush: ios.preflush,
        transferred_read_bytes: ios.readBytes - ios.missedBytes.read,
        transferred_write_bytes: ios.writeBytes - ios.missedBytes.write,
        completed: ios.total - ios.short - ios.failed,
        short: ios.short,
        failed: ios.failed,
        errors: sortedCounts([...this.errors].map(([error, times]) => [errnoName(error), times])),
        error_rules: sortedCounts(this.rules),
        faults: ios.faults,
        faults_without_effect: ios.idleFaults,
      },
      bios: { ...this.bios },
      splits: {
        total: Object.values(splits).reduce((sum, times) => sum + times),
        causes: isStack ? { ...splits } : ofDisk,
      },
      merges: { total: merges, rate: mergeRate(merges, requests.total), refused: sortedCounts(this.refusals) },
      requests: {
        ...requests,
        sizes: requestSectors.toRecord(SECTOR_BYTES),
        sizes_exact: !requestSectors.rounded,
        segment_counts: requestSegments.toRecord(1),
        segment_counts_exact: !requestSegments.rounded,
      },
    };
  }
}
