import { errnoName } from "../base/errno.js";
import { SECTOR_BYTES } from "../base/units.js";
import type { Batch, Call } from "../dio/call.js";
import type { Dio } from "../dio/dio.js";
import { Machine } from "../dio/machine.js";
import type { Model } from "../settings/model.js";
import { mergeRate, type RuleTally, STATS_FORMAT, STATS_VERSION, type Stats } from "../stats/stats.js";
import { sortedCounts, type TraceSummary } from "../trace/summary.js";
import { type BatchDetail, DetailTracer } from "./detail.js";
import { FindingLog } from "./finding-log.js";
import { withReproducer } from "./reproducer.js";
import { Timeline } from "./timeline.js";
import { WorstIos } from "./worst-ios.js";

/** Runs batches through one machine, and keeps the figures. */
export class Replayer {
  readonly machine: Machine;
  readonly findings = new FindingLog("replay");
  readonly timeline = new Timeline();
  readonly worst = new WorstIos();
  private readonly detail: DetailTracer | null;
  private readonly errors = new Map<number, number>();
  private readonly rules = new Map<string, RuleTally>();
  private readonly ios = {
    total: 0,
    reads: 0,
    readBytes: 0,
    writeBytes: 0,
    largestBytes: 0,
    short: 0,
    failed: 0,
    faults: 0,
    idleFaults: 0,
  };
  private peakHeld = 0;

  constructor(
    readonly model: Model,
    onBatch?: (detail: BatchDetail) => void,
  ) {
    this.detail = onBatch ? new DetailTracer(onBatch) : null;
    this.machine = new Machine(model.setup, this.detail);
  }

  private readonly registered = (): Call[] => this.machine.registered.calls;

  replay(batch: Batch): void {
    const { machine } = this;
    const { dios, ledger } = machine;
    ledger.peakHeld = ledger.held;
    machine.run(batch);
    for (let index = 0; index < dios.used; index++) {
      const dio = dios.items[index];
      this.count(dio);
      this.worst.consider(dio, batch);
      if (dio.violations.length > 0) this.findings.add(dio, dio.violations, batch, this.registered);
    }
    if (ledger.peakHeld > this.peakHeld) this.peakHeld = ledger.peakHeld;
    this.timeline.add(this.ios.total, ledger.peakHeld, ledger.held);
    this.detail?.endBatch(machine, batch);
  }

  private count(dio: Dio): void {
    const { ios } = this;
    const { call, result } = dio;
    const { lengthBytes } = call;
    ios.total++;
    if (call.op === "read") {
      ios.reads++;
      ios.readBytes += lengthBytes;
    } else {
      ios.writeBytes += lengthBytes;
    }
    if (lengthBytes > ios.largestBytes) ios.largestBytes = lengthBytes;
    if (result < 0) this.countFailure(dio, result);
    else if (result < lengthBytes) ios.short++;
    if (call.fault === "none") return;
    ios.faults++;
    if (result >= lengthBytes && !dio.failedByDevice) ios.idleFaults++;
  }

  private countFailure({ call, rule }: Dio, error: number): void {
    this.ios.failed++;
    this.errors.set(error, (this.errors.get(error) ?? 0) + 1);
    const tally = this.rules.get(rule ?? "patch") ?? { count: 0, first_file: call.file, first_line: call.line };
    tally.count++;
    this.rules.set(rule ?? "patch", tally);
  }

  stats(trace: TraceSummary): Stats {
    const { ios, findings, machine, model } = this;
    const { ledger } = machine;
    const { counters } = machine.queue;
    const damage = findings.damage.figures();
    return {
      format: STATS_FORMAT,
      version: STATS_VERSION,
      config: structuredClone(model.config),
      trace,
      ios: {
        total: ios.total,
        reads: ios.reads,
        writes: ios.total - ios.reads,
        read_bytes: ios.readBytes,
        write_bytes: ios.writeBytes,
        largest_bytes: ios.largestBytes,
        completed: ios.total - ios.short - ios.failed,
        short: ios.short,
        failed: ios.failed,
        errors: sortedCounts([...this.errors].map(([error, times]) => [errnoName(error), times])),
        error_rules: sortedCounts(this.rules),
        faults: ios.faults,
        faults_without_effect: ios.idleFaults,
      },
      bios: {
        total: counters.bios,
        bvecs: counters.bvecs,
        page_merges: counters.pageMerges,
        same_page_merges: counters.samePageMerges,
      },
      splits: { total: counters.splits, causes: { ...counters.splitCauses } },
      merges: {
        total: counters.merges,
        rate: mergeRate(counters.merges, counters.requests),
        refused: sortedCounts(counters.refusals),
      },
      requests: {
        total: counters.requests,
        segments: counters.segments,
        unplugged: counters.unplugged,
        sizes: counters.requestSectors.toRecord(SECTOR_BYTES),
        sizes_exact: !counters.requestSectors.rounded,
        segment_counts: counters.requestSegments.toRecord(1),
        segment_counts_exact: !counters.requestSegments.rounded,
      },
      pages: {
        acquired: ledger.acquired,
        released: ledger.released,
        leaked: findings.leakedPages,
        over_released: findings.overReleasedPages,
        peak_held: this.peakHeld,
        stranded_bytes: damage.stranded_bytes,
        leaked_distinct: damage.distinct_pages,
        lower_bound: damage.lower_bound,
        registered: machine.registered.accounts.reduce((pages, account) => pages + account.heldPages, 0),
        refused_registrations: machine.refusedRegistrations,
        dirtied: ledger.dirtied,
      },
      findings: findings.sorted().map((group) => withReproducer(group, model)),
    };
  }
}
