import { sortedCounts } from "../../base/counts.js";
import { configUsing } from "../../engine/config.js";
import type { Engine } from "../../engine/engine.js";
import { type BuiltSystem, isChanged, type LoadedSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import type { TraceSummary } from "../../input/summary.js";
import { noteFeatures } from "../../kernels/evidence.js";
import { Targets } from "../../model/fs/targets.js";
import type { Feature } from "../../model/kernel.js";
import { Shaper } from "../../model/shape/shaper.js";
import { type KnownBugHit, STATS_FORMAT, STATS_VERSION, type Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";
import { type Inlet, inletFor } from "../evidence/inlet.js";
import { RequestMismatchLog } from "../evidence/requests.js";
import { MismatchLog } from "../evidence/results.js";
import { FindingLog } from "../findings/finding-log.js";
import { finished } from "../findings/reproducer.js";
import { detailOf } from "./detail.js";
import { DiskLanes } from "./disk-lanes.js";
import { DiskTotals } from "./disk-totals.js";
import { type FaultInjector, injectorFor } from "./fault-rate.js";
import type { Hooks } from "./feed.js";
import { Footprint } from "./footprint.js";
import { Groups } from "./groups.js";
import { KnownBugWatch } from "./known-bugs.js";
import { LayoutRange } from "./layout-range.js";
import { type CacheEntry, MEMO_BYTES, Memo } from "./memo/memo.js";
import { type LayoutShift, RangeTotal } from "./range-total.js";
import { Timeline } from "./timeline.js";
import { Totals } from "./totals.js";
import { WorstIos } from "./worst-ios.js";

/** What replays the I/O of one disk. */
export interface Lane {
  readonly system: BuiltSystem;
  /** They outlast each engine. */
  readonly targets: Targets;
  readonly knownBugs: KnownBugWatch;
  range: LayoutRange | null;
  memo: Memo | null;
  engine: Engine;
  footprint: Footprint;
}

/** Sees each batch after the engine has. */
export type Observer = (batch: Batch, outcome: Outcome, lane: Lane) => void;

/** Runs batches through an engine, and keeps all that a report needs of their outcomes. */
export class Replayer {
  readonly totals = new Totals();
  readonly findings = new FindingLog("replay");
  readonly lanes: DiskLanes<Lane>;
  /** These are null unless they were asked for. */
  readonly pictures: { timeline: Timeline; worst: WorstIos } | null;
  readonly range: RangeTotal | null;
  private readonly observe: Observer | undefined;
  private readonly groups: Groups | null;
  private readonly mismatches = new MismatchLog();
  private readonly requestMismatches = new RequestMismatchLog();
  private readonly inlet: Inlet;
  private readonly onBatch: Hooks["onBatch"];
  private readonly diskTotals: DiskTotals | null;
  private readonly injector: FaultInjector | null;
  private readonly features = new Set<Feature>();
  private readonly sideBySide: number;
  /** If a bare row that repeats needs nothing but to be counted. */
  private readonly loneMemo: Memo | null;
  private batches = 0;

  constructor(
    readonly system: LoadedSystem,
    {
      onBatch,
      wantsPictures,
      wantsRange,
      groupsBy,
      thorough,
      observe,
      sideBySide = 1,
    }: Hooks & { observe?: Observer | undefined } = {},
    private readonly newEngine = (targets: Targets, on: BuiltSystem): Engine =>
      new ModelEngine(on, { targets, thorough: thorough || isChanged(on) }),
  ) {
    this.sideBySide = sideBySide;
    // A patch may keep state or print, so it sees each batch once.
    this.range = wantsRange && system.isLayoutAssumed && system.patches.length === 0 ? new RangeTotal() : null;
    // A patch or a bug sees frames and counts its steps, and these two hooks see each request's place.
    const usesMemo = system.usesMemo && !isChanged(system) && system.release.bugs.length === 0 && !onBatch && !observe;
    this.observe = observe;
    const bugHits: KnownBugHit[] = [];
    this.lanes = new DiskLanes(system, (on): Lane => {
      const targets = new Targets(on);
      const range = this.range?.isGivenUp === false ? new LayoutRange(on) : null;
      const lane: Lane = {
        ...{ system: on, targets, knownBugs: new KnownBugWatch(on, bugHits), range, memo: null },
        ...{ engine: newEngine(targets, on), footprint: new Footprint(sideBySide) },
      };
      if (usesMemo) lane.memo = this.memoFor(lane);
      return lane;
    });
    this.diskTotals = system.limits.stack && new DiskTotals(system.limits);
    this.groups = groupsBy ? new Groups(groupsBy) : null;
    this.onBatch = onBatch;
    this.pictures = wantsPictures ? { timeline: new Timeline(), worst: new WorstIos() } : null;
    this.injector = injectorFor(system);
    this.inlet = inletFor(system, (batch) => this.run(batch));
    const seesEveryRow = this.groups || this.pictures || this.injector || system.fit || system.onDisk;
    this.loneMemo = seesEveryRow ? null : this.lanes.first.memo;
  }

  replay(batch: Batch): void {
    const known = batch.used === 1 ? this.loneMemo?.recallLone(batch.items[0]) : undefined;
    if (known === undefined) {
      this.inlet.add(batch);
      return;
    }
    if (batch.items[0].captured !== null)
      this.requestMismatches.see(known.outcomeOf(batch), this.system, this.totals.ioCount);
    this.totals.addRepeat(known.outcome);
  }

  private run(given: Batch): void {
    const batch = this.injector === null ? given : this.injector.inject(given);
    if (this.system.onDisk === null) this.replayOn(this.lanes.first, batch);
    else for (const [lane, share] of this.lanes.shares(batch)) this.replayOn(lane, share);
  }

  private replayOn(lane: Lane, batch: Batch): void {
    const { totals } = this;
    const { ioCount: iosBefore, heldPages: heldBefore } = totals;
    const known = lane.memo?.recall(batch);
    const outcome = known ? known.outcomeOf(batch) : this.runInFull(lane, batch);
    if (known) totals.addRepeat(outcome);
    this.seeRows(lane, batch, outcome, iosBefore);
    this.pictures?.timeline.add(totals.ioCount, heldBefore + outcome.peakHeld, totals.heldPages);
    if (known) return;
    this.onBatch?.(detailOf(outcome, batch, ++this.batches, lane.system.limits.stack !== null));
    this.observe?.(batch, outcome, lane);
    if (lane.footprint.isDueAfter(batch, outcome)) this.renewEngine(lane);
  }

  private runInFull(lane: Lane, batch: Batch): Outcome {
    const outcome = lane.engine.run(batch);
    const shift = lane.range?.shiftOf(batch, outcome) ?? null;
    this.totals.add(outcome);
    this.addBeside(lane, outcome, shift, 1);
    noteFeatures(batch, outcome.fileEvents, this.features);
    lane.memo?.learn(outcome, shift);
    if (lane.range && lane.memo) this.weighRange(outcome.ios.used, shift !== null);
    return outcome;
  }

  private weighRange(ios: number, wasTwice: boolean): void {
    this.range?.noteReplay(ios, wasTwice, this.totals.ioCount);
    if (this.range?.isGivenUp) for (const lane of this.lanes.all) lane.range = null;
  }

  /** The sums that only some runs have. */
  private addBeside(lane: Lane, outcome: Outcome, shift: LayoutShift | null, times: number): void {
    if (lane === this.lanes.first) this.diskTotals?.add(outcome, times);
    if (shift) this.range?.add(shift, times);
  }

  /** All that depends on more of a row than its shape: its line, its names, its addresses and its real fate. */
  private seeRows({ system, knownBugs }: Lane, batch: Batch, outcome: Outcome, iosBefore: number): void {
    const { pictures, findings } = this;
    this.requestMismatches.see(outcome, system, iosBefore);
    this.groups?.add(outcome, system);
    knownBugs.see(batch, outcome);
    for (let index = 0; index < outcome.ios.used; index++) {
      const io = outcome.ios.items[index];
      pictures?.worst.consider(io, batch, outcome, system);
      if (io.call.realResult !== "" || (io.failedByDevice && this.injector === null))
        this.mismatches.see(io, system, iosBefore + index + 1);
      if (io.violations.length > 0) findings.add(io.call, io.violations, { system, batch, outcome });
    }
    for (let index = 0; index < outcome.bufferViolations.length; index++) {
      const { call, violations } = outcome.bufferViolations[index];
      findings.add(call, violations, { system, batch, outcome });
    }
  }

  private memoFor(lane: Lane): Memo {
    const shaper = new Shaper(lane.system, lane.targets);
    const declare: Shaper["declare"] = (shape, batch) => {
      shaper.declare(shape, batch);
      lane.range?.declare(shape, batch);
    };
    const onRepeats = ({ firstOutcome, shift, repeats }: CacheEntry): void => {
      this.totals.addCounts(firstOutcome, repeats);
      this.addBeside(lane, firstOutcome, shift, repeats);
    };
    return new Memo({ declare, period: shaper.period }, onRepeats, MEMO_BYTES / this.sideBySide);
  }

  private renewEngine(lane: Lane): void {
    lane.engine = this.newEngine(lane.targets, lane.system);
    lane.knownBugs.dropEngines();
    lane.range?.dropEngine();
    lane.footprint = new Footprint(this.sideBySide);
  }

  /** For a batch that an earlier shard replays. What it makes of its files still holds for those that follow. */
  skip(given: Batch): void {
    const { injector, system } = this;
    const hasFiles = system.files !== null || system.onDisk !== null;
    if (!hasFiles || !this.lanes.shares(given).some(([lane, batch]) => lane.targets.mayChange(batch))) {
      injector?.skip(given);
      return;
    }
    for (const [lane, batch] of this.lanes.shares(injector?.inject(given) ?? given)) {
      lane.range?.skip(batch);
      const outcome = system.stepCounts.uncounted(() => lane.engine.run(batch));
      if (lane.footprint.isDueAfter(batch, outcome)) this.renewEngine(lane);
    }
  }

  /** Ends the replay. The stats have no verdict yet. */
  stats(trace: TraceSummary): Stats {
    const { findings, system } = this;
    this.inlet.finish();
    const lanes = this.lanes.all;
    for (const { memo } of lanes) memo?.empty();
    // Shrinking a finding's batch takes as much memory again.
    for (const lane of lanes) this.renewEngine(lane);
    const { pages } = this.totals;
    const damage = findings.damage.figures();
    const systems = lanes.map((lane) => lane.system);
    const anyStandIn = lanes.some(({ targets }) => targets.anyStandIn);
    return {
      format: STATS_FORMAT,
      version: STATS_VERSION,
      config: configUsing(system, this.features, anyStandIn, systems.slice(1)),
      trace,
      ...this.totals.figures(systems.some(({ limits }) => limits.stack)),
      pages: {
        acquired: pages.acquired,
        released: pages.released,
        leaked: findings.leakedPages,
        over_released: findings.overReleasedPages,
        peak_held: pages.peakHeld,
        stranded_bytes: damage.stranded_bytes,
        leaked_distinct: damage.distinct_pages,
        lower_bound: damage.lower_bound,
        registered: pages.registered,
        refused_registrations: pages.refusedRegistrations,
        dirtied: pages.dirtied,
      },
      findings: findings.sorted().map((group) => finished(group)),
      ...(this.diskTotals && { disks: this.diskTotals.disks }),
      ...(systems.some(({ files }) => files) && { file_events: sortedCounts(this.totals.fileEvents) }),
      ...this.mismatches.figures(),
      ...this.requestMismatches.figures(),
      ...this.groups?.figures(),
      ...this.lanes.first.knownBugs.figures(),
      ...(system.patches.length > 0 && { steps: system.stepCounts.byStep() }),
    };
  }
}
