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

  add(outcome: Outcome): void {
    const { ios, splits, exits, fileEvents } = outcome;
    this.addPages(outcome);
    for (let index = 0; index < ios.used; index++) this.addIo(ios.items[index]);
    this.addBios(outcome);
    this.addRequests(outcome);
    for (let index = 0; index < splits.length; index++) this.splits[splits[index]]++;
    for (let index = 0; index < exits.length; index++) increment(this.exits, exits[index]);
    for (let index = 0; index < fileEvents.length; index++) increment(this.fileEvents, fileEvents[index]);
    this.merges += outcome.merges;
  }

  private addPages(outcome: Outcome): void {
    const { pages } = this;
    if (this.heldPages + outcome.peakHeld > pages.peakHeld) pages.peakHeld = this.heldPages + outcome.peakHeld;
    this.heldPages += outcome.acquired - outcome.released;
    pages.acquired += outcome.acquired;
    pages.released += outcome.released;
    pages.dirtied += outcome.dirtied;
    pages.registered = outcome.registeredPages;
    pages.refusedRegistrations += outcome.refusedRegistrations;
  }

  private addIo(io: IoOutcome): void {
    const { ios } = this;
    const { call, result } = io;
    const { lengthBytes } = call;
    ios.total++;
    if (call.op === "read") {
      ios.reads++;
      ios.readBytes += lengthBytes;
    } else {
      ios.writeBytes += lengthBytes;
      if (call.flags & REQ_FUA) ios.fua++;
      if (call.flags & REQ_PREFLUSH) ios.preflush++;
    }
    if (lengthBytes > ios.largestBytes) ios.largestBytes = lengthBytes;
    if (result < lengthBytes)
      ios.missedBytes[call.op === "read" ? "read" : "write"] += lengthBytes - Math.max(0, result);
    if (result < 0) this.addFailure(io);
    else if (result < lengthBytes) ios.short++;
    if (io.violations.length > 0) this.discountOverReleases(io);
    if (!failsAnything(call.faults)) return;
    ios.faults++;
    if (result >= lengthBytes && !io.failedByDevice) ios.idleFaults++;
  }

  private addFailure({ call, rule, result }: IoOutcome): void {
    this.ios.failed++;
    increment(this.errors, result);
    const tally = this.rules.get(rule ?? "patch") ?? { count: 0, first_file: call.file, first_line: call.line };
    tally.count++;
    this.rules.set(rule ?? "patch", tally);
  }

  /** Releasing what was not held does not make anything else less held. */
  private discountOverReleases({ violations }: IoOutcome): void {
    for (const { kind, pages } of violations) if (kind === "over-release") this.heldPages += pages;
  }

  private addBios({ bios: submitted }: Outcome): void {
    const { bios } = this;
    bios.total += submitted.used;
    for (let index = 0; index < submitted.used; index++) {
      const bio = submitted.items[index];
      bios.bvecs += bio.vecs;
      bios.page_merges += bio.pageMerges;
      bios.same_page_merges += bio.samePageMerges;
    }
  }

  private addRequests({ requests: started }: Outcome): void {
    const { requests } = this;
    requests.total += started.used;
    for (let index = 0; index < started.used; index++) {
      const { sizeBytes, segments, plugged, refusal } = started.items[index];
      requests.segments += segments;
      if (!plugged) requests.unplugged++;
      this.requestSectors.add(sizeBytes >>> 9, 1);
      this.requestSegments.add(segments, 1);
      if (refusal !== null) increment(this.refusals, refusal);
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
