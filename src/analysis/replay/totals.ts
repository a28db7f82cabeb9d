import { increment, sortedCounts } from "../../base/counts.js";
import { errnoName } from "../../base/errno.js";
import { Histogram } from "../../base/histogram.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { countOutcome, countRequest } from "../../engine/counts.js";
import type { IoOutcome, Outcome } from "../../engine/outcome.js";
import { type Counts, noCounts, sectionsOf } from "../../model/counters.js";
import { layerName, type StackCause } from "../../model/devices/stack-map.js";
import type { Exit } from "../../model/exits.js";
import type { FileEvent } from "../../model/fs/file-system.js";
import type { QueueLimits } from "../../model/queue/limits.js";
import type { MergeRefusal } from "../../model/queue/request.js";
import type { SplitCause } from "../../model/queue/split.js";
import { type DiskFigures, mergeRate, type RuleTally, type Stats } from "../../results/stats.js";

type Figures = Pick<Stats, "ios" | "bios" | "splits" | "merges" | "requests">;
type DamageFigures = Pick<
  Stats["pages"],
  "leaked" | "over_released" | "stranded_bytes" | "leaked_distinct" | "lower_bound"
>;

/** Totals over the outcomes of any engine: counters, maxima, histograms and counts by cause. */
export class Totals {
  readonly counts = noCounts();
  readonly exits = new Map<Exit, number>();
  readonly fileEvents = new Map<FileEvent, number>();
  /** The I/Os so far, including the repeats that `counts` does not have yet. */
  ioCount = 0;
  /** Pages held between batches: registered or leaked. */
  heldPages = 0;
  private peakHeldPages = 0;
  private registeredPages = 0;
  private largestBytes = 0;
  private readonly errors = new Map<number, number>();
  private readonly rules = new Map<string, RuleTally>();
  private readonly splitCauses: Record<SplitCause | StackCause, number> = {
    max_sectors: 0,
    max_segments: 0,
    virt_boundary: 0,
    chunk: 0,
    stack_edge: 0,
  };
  private readonly refusals = new Map<MergeRefusal, number>();
  private readonly requestSectors = new Histogram();
  private readonly requestSegments = new Histogram();

  /** Adds the outcome of one batch. */
  add(outcome: Outcome): void {
    this.addRepeat(outcome);
    this.heldPages += outcome.acquired - outcome.released;
    this.registeredPages = outcome.registeredPages;
    this.addCounts(outcome, 1);
  }

  /** For a batch with no findings, whose `addCounts` comes later. These two figures depend on the order of batches. */
  addRepeat({ peakHeld, ios }: Outcome): void {
    if (this.heldPages + peakHeld > this.peakHeldPages) this.peakHeldPages = this.heldPages + peakHeld;
    this.ioCount += ios.used;
  }

  addCounts(outcome: Outcome, times: number): void {
    const { ios, requests, splits, exits, fileEvents } = outcome;
    countOutcome(this.counts, outcome, times);
    for (let index = 0; index < ios.used; index++) this.addIo(ios.items[index], times);
    for (let index = 0; index < requests.used; index++) {
      const { sizeBytes, segments, refusal } = requests.items[index];
      this.requestSectors.add(sizeBytes >>> 9, times);
      this.requestSegments.add(segments, times);
      if (refusal !== null) increment(this.refusals, refusal, times);
    }
    for (let index = 0; index < splits.length; index++) this.splitCauses[splits[index]] += times;
    for (let index = 0; index < exits.length; index++) increment(this.exits, exits[index], times);
    for (let index = 0; index < fileEvents.length; index++) increment(this.fileEvents, fileEvents[index], times);
  }

  private addIo(io: IoOutcome, times: number): void {
    if (io.call.lengthBytes > this.largestBytes) this.largestBytes = io.call.lengthBytes;
    if (io.result < 0) this.addFailure(io, times);
    if (io.violations.length > 0) this.discountOverReleases(io);
  }

  private addFailure({ call, rule, result }: IoOutcome, times: number): void {
    increment(this.errors, result, times);
    const tally = this.rules.get(rule ?? "patch") ?? { count: 0, first_file: call.file, first_line: call.line };
    tally.count += times;
    this.rules.set(rule ?? "patch", tally);
  }

  /** An over-release must not lower the count of pages that are still held. */
  private discountOverReleases({ violations }: IoOutcome): void {
    for (const { kind, pages } of violations) if (kind === "over-release") this.heldPages += pages;
  }

  /** The keys are in the schema's order, so that merged shards give the same bytes. */
  figures(isStack: boolean): Figures {
    const { ios, bios, splits, merges, requests } = sectionsOf(this.counts);
    const { total, reads, writes, read_bytes, write_bytes, faults, faults_without_effect, ...otherIos } = ios;
    const { stack_edge: _edges, ...diskCauses } = this.splitCauses;
    const { requestSectors, requestSegments } = this;
    return {
      ios: {
        total,
        reads,
        writes,
        read_bytes,
        write_bytes,
        largest_bytes: this.largestBytes,
        ...otherIos,
        errors: sortedCounts([...this.errors].map(([error, times]) => [errnoName(error), times])),
        error_rules: sortedCounts(this.rules),
        faults,
        faults_without_effect,
      },
      bios,
      splits: { ...splits, causes: isStack ? { ...this.splitCauses } : diskCauses },
      merges: { ...merges, rate: mergeRate(merges.total, requests.total), refused: sortedCounts(this.refusals) },
      requests: {
        ...requests,
        sizes: requestSectors.toRecord(SECTOR_BYTES),
        sizes_exact: !requestSectors.rounded,
        segment_counts: requestSegments.toRecord(1),
        segment_counts_exact: !requestSegments.rounded,
      },
    };
  }

  /** The leak figures come from the findings. */
  pageFigures({ leaked, over_released, ...damage }: DamageFigures): Stats["pages"] {
    const { acquired, released, ...others } = sectionsOf(this.counts).pages;
    const held = { peak_held: this.peakHeldPages, ...damage, registered: this.registeredPages };
    return { acquired, released, leaked, over_released, ...held, ...others };
  }
}

/** The sums for each disk of a stack. */
export class DiskTotals {
  private readonly counts: Counts[];

  constructor(private readonly limits: QueueLimits) {
    this.counts = limits.disks.map(noCounts);
  }

  add({ requests }: Outcome, times: number): void {
    for (let index = 0; index < requests.used; index++)
      countRequest(this.counts[requests.items[index].disk], requests.items[index], times);
  }

  get disks(): DiskFigures[] {
    return this.counts.map(sectionsOf).map(({ requests, merges, internal }, at) => ({
      name: layerName(this.limits.disks[at]),
      requests: requests.total,
      segments: requests.segments,
      bytes: internal.request_bytes,
      splits: internal.split_off_requests,
      merges: merges.total,
    }));
  }
}
