import { sortedCounts } from "../../base/counts.js";
import { configUsing } from "../../engine/config.js";
import { countShift } from "../../engine/counts.js";
import type { Engine } from "../../engine/engine.js";
import { allowsMemo, type BuiltSystem, isChanged, type LoadedSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import type { TraceSummary } from "../../input/summary.js";
import { noteFeatures } from "../../kernels/evidence.js";
import { addCounts } from "../../model/counters.js";
import { Targets } from "../../model/fs/targets.js";
import type { Feature } from "../../model/kernel.js";
import { Shaper } from "../../model/shape/shaper.js";
import type { Differences } from "../../results/stats.js";
import { type KnownBugHit, STATS_FORMAT, STATS_VERSION, type Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";
import { type BatchFitter, batchFitterFor } from "../evidence/fit/batch-fitter.js";
import { TraceEvidence } from "../evidence/trace-evidence.js";
import { FindingLog } from "../findings/finding-log.js";
import { finished } from "../findings/reproducer.js";
import type { Consumer } from "./consumer.js";
import { detailWriter } from "./detail.js";
import { DiskLanes } from "./disk-lanes.js";
import { EngineMemory } from "./engine-memory.js";
import { type FaultInjector, injectorFor } from "./fault-rate.js";
import type { Hooks } from "./feed.js";
import { Groups } from "./groups.js";
import { KnownBugWatch } from "./known-bugs.js";
import { LayoutRange, RangeTotal } from "./layout-range.js";
import { type CacheEntry, MEMO_BYTES, Memo } from "./memo/memo.js";
import { Timeline } from "./timeline.js";
import { DiskTotals, Totals } from "./totals.js";
import { WorstIos } from "./worst-ios.js";

/** A run is bound by the model once that has replayed this many I/Os, and at least half of all so far. */
const MODEL_BOUND_IOS = 500;

/** What replays the I/O of one disk. */
export interface Lane {
  readonly system: BuiltSystem;
  /** They outlast each engine. */
  readonly targets: Targets;
  readonly knownBugs: KnownBugWatch;
  range: LayoutRange | null;
  memo: Memo | null;
  engine: Engine;
  engineMemory: EngineMemory;
}

/** Sees each batch after the engine has. */
export type Observer = (batch: Batch, outcome: Outcome, lane: Lane) => void;

/**
 * What every replay looks at: violations, the trace's evidence and known bugs. They are one consumer since V8 inlines
 * direct calls, and not those of a loop over several.
 */
class Checks implements Consumer<Lane> {
  readonly needs = "notable-batches";

  constructor(
    private readonly findings: FindingLog,
    private readonly evidence: TraceEvidence,
  ) {}

  see(batch: Batch, outcome: Outcome, lane: Lane, iosBefore: number): void {
    const { ios, bufferViolations } = outcome;
    let isAnyObserved = false;
    for (let index = 0; index < ios.used; index++) {
      const { call, violations } = ios.items[index];
      if (call.observed !== null) isAnyObserved = true;
      if (violations.length > 0) this.findings.add(call, violations, { system: lane.system, batch, outcome });
    }
    for (let index = 0; index < bufferViolations.length; index++) {
      const { call, violations } = bufferViolations[index];
      this.findings.add(call, violations, { system: lane.system, batch, outcome });
    }
    if (isAnyObserved) this.evidence.see(outcome, lane.system, iosBefore);
    lane.knownBugs.see(batch, outcome);
  }

  figures(): Differences {
    return this.evidence.figures();
  }
}

/** Runs batches through an engine, adds up their outcomes, and shows them to each consumer. */
export class Replayer {
  readonly totals = new Totals();
  readonly findings = new FindingLog("replay");
  readonly lanes: DiskLanes<Lane>;
  /** These are null unless they were asked for. */
  readonly pictures: { timeline: Timeline; worst: WorstIos } | null;
  readonly range: RangeTotal | null;
  private readonly consumers: Consumer<Lane>[];
  /** Whether no consumer needs to see a lone, plain row that repeats. */
  private readonly skipsPlainRepeats: boolean;
  private readonly fitter: BatchFitter;
  private readonly diskTotals: DiskTotals | null;
  private readonly injector: FaultInjector | null;
  private readonly features = new Set<Feature>();
  private readonly concurrentReplays: number;
  private onModelBound: Hooks["onModelBound"];
  private modelIos = 0;

  constructor(
    readonly system: LoadedSystem,
    hooks: Hooks & { observe?: Observer | undefined } = {},
    private readonly newEngine = (targets: Targets, on: BuiltSystem): Engine =>
      new ModelEngine(on, { targets, thorough: hooks.thorough || isChanged(on) }),
  ) {
    this.onModelBound = hooks.onModelBound;
    this.concurrentReplays = hooks.concurrentReplays ?? 1;
    // A patch may keep state or print, so it sees each batch once.
    this.range = hooks.wantsRange && system.isLayoutAssumed && system.patches.length === 0 ? new RangeTotal() : null;
    this.pictures = hooks.wantsPictures ? { timeline: new Timeline(this.totals), worst: new WorstIos() } : null;
    this.diskTotals = system.limits.stack && new DiskTotals(system.limits);
    this.injector = injectorFor(system);
    this.fitter = batchFitterFor(system, (batch) => this.run(batch));
    this.consumers = this.consumersFor(hooks);
    const needs = this.consumers.map((consumer) => consumer.needs);
    this.skipsPlainRepeats = needs.every((need) => need === "notable-batches");
    const usesMemo = allowsMemo(system) && !needs.includes("every-replay");
    const bugHits: KnownBugHit[] = [];
    this.lanes = new DiskLanes(system, (on) => this.openLane(on, new KnownBugWatch(on, bugHits), usesMemo));
  }

  /** In the order of their figures in the stats. */
  private consumersFor({ groupsBy, onBatch, observe }: Hooks & { observe?: Observer | undefined }): Consumer<Lane>[] {
    const consumers: Consumer<Lane>[] = [
      new Checks(this.findings, new TraceEvidence({ injectsFaults: this.injector !== null })),
      ...(groupsBy ? [new Groups(groupsBy)] : []),
      ...Object.values(this.pictures ?? {}),
    ];
    if (onBatch) consumers.push(detailWriter(onBatch));
    if (observe) consumers.push({ needs: "every-replay", see: observe });
    return consumers;
  }

  private openLane(system: BuiltSystem, knownBugs: KnownBugWatch, usesMemo: boolean): Lane {
    const targets = new Targets(system);
    const lane: Lane = {
      system,
      targets,
      knownBugs,
      range: this.range?.isGivenUp === false ? new LayoutRange(system) : null,
      memo: null,
      engine: this.newEngine(targets, system),
      engineMemory: new EngineMemory(this.concurrentReplays),
    };
    if (usesMemo) lane.memo = this.memoFor(lane);
    return lane;
  }

  replay(batch: Batch): void {
    this.fitter.add(batch);
  }

  private run(given: Batch): void {
    const batch = this.injector === null ? given : this.injector.inject(given);
    if (this.system.onDisk === null) this.replayOn(this.lanes.first, batch);
    else for (const [lane, share] of this.lanes.shares(batch)) this.replayOn(lane, share);
  }

  private replayOn(lane: Lane, batch: Batch): void {
    const singleIo = batch.used === 1 ? lane.memo?.lookupSingleIo(batch.items[0]) : undefined;
    if (singleIo !== undefined && this.skipsPlainRepeats && batch.items[0].observed === null)
      this.totals.addRepeat(singleIo.outcome);
    else this.replayAndShow(lane, batch, singleIo ?? lane.memo?.lookup(batch));
  }

  private replayAndShow(lane: Lane, batch: Batch, remembered: CacheEntry | undefined): void {
    const { totals, consumers } = this;
    const iosBefore = totals.ioCount;
    const outcome = remembered ? remembered.outcomeOf(batch) : this.runInFull(lane, batch);
    if (remembered) totals.addRepeat(outcome);
    for (let index = 0; index < consumers.length; index++) consumers[index].see(batch, outcome, lane, iosBefore);
    if (!remembered && lane.engineMemory.isOverBudgetAfter(batch, outcome)) this.renewEngine(lane);
  }

  private runInFull(lane: Lane, batch: Batch): Outcome {
    const outcome = lane.engine.run(batch);
    const contiguous = lane.range?.contiguousOutcomeOf(batch) ?? null;
    this.totals.add(outcome);
    if (this.onModelBound !== undefined) this.checkModelShare(outcome.ios.used);
    if (lane === this.lanes.first) this.diskTotals?.add(outcome, 1);
    if (contiguous && this.range) countShift(this.range.shift, outcome, contiguous);
    noteFeatures(batch, outcome.fileEvents, this.features);
    lane.memo?.store(outcome, contiguous);
    if (lane.range && lane.memo) this.checkRangeCost(outcome.ios.used, contiguous !== null);
    return outcome;
  }

  private checkModelShare(ios: number): void {
    this.modelIos += ios;
    if (this.modelIos < MODEL_BOUND_IOS || 2 * this.modelIos < this.totals.ioCount) return;
    this.onModelBound?.();
    this.onModelBound = undefined;
  }

  private checkRangeCost(ios: number, wasTwice: boolean): void {
    this.range?.noteReplay(ios, wasTwice, this.totals.ioCount);
    if (this.range?.isGivenUp) for (const lane of this.lanes.all) lane.range = null;
  }

  private memoFor(lane: Lane): Memo {
    const shaper = new Shaper(lane.system, lane.targets);
    const declare: Shaper["declare"] = (shape, batch) => {
      shaper.declare(shape, batch);
      lane.range?.declare(shape, batch);
    };
    const onRepeats = ({ firstOutcome, shift, repeats }: CacheEntry): void => {
      this.totals.addCounts(firstOutcome, repeats);
      if (lane === this.lanes.first) this.diskTotals?.add(firstOutcome, repeats);
      if (shift && this.range) addCounts(this.range.shift, shift, repeats);
    };
    return new Memo({ declare, period: shaper.period }, onRepeats, MEMO_BYTES / this.concurrentReplays);
  }

  private renewEngine(lane: Lane): void {
    lane.engine = this.newEngine(lane.targets, lane.system);
    lane.knownBugs.dropEngines();
    lane.range?.dropEngine();
    lane.engineMemory = new EngineMemory(this.concurrentReplays);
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
      if (lane.engineMemory.isOverBudgetAfter(batch, outcome)) this.renewEngine(lane);
    }
  }

  /** Ends the replay. The stats have no verdict yet. */
  stats(trace: TraceSummary): Stats {
    const { findings, system } = this;
    this.fitter.finish();
    const lanes = this.lanes.all;
    for (const { memo } of lanes) memo?.empty();
    // Shrinking a finding's batch takes as much memory again.
    for (const lane of lanes) this.renewEngine(lane);
    const damage = findings.damage.figures();
    const systems = lanes.map((lane) => lane.system);
    const anyUnlistedFile = lanes.some(({ targets }) => targets.anyUnlistedFile);
    return {
      format: STATS_FORMAT,
      version: STATS_VERSION,
      config: configUsing(system, this.features, anyUnlistedFile, systems.slice(1)),
      trace,
      ...this.totals.figures(systems.some(({ limits }) => limits.stack)),
      pages: this.totals.pageFigures({
        leaked: findings.leakedPages,
        over_released: findings.overReleasedPages,
        stranded_bytes: damage.stranded_bytes,
        leaked_distinct: damage.distinct_pages,
        lower_bound: damage.lower_bound,
      }),
      findings: findings.sorted().map((group) => finished(group)),
      ...(this.diskTotals && { disks: this.diskTotals.disks }),
      ...(systems.some(({ files }) => files) && { file_events: sortedCounts(this.totals.fileEvents) }),
      ...Object.assign({}, ...this.consumers.map((consumer) => consumer.figures?.())),
      ...this.lanes.first.knownBugs.figures(),
      ...(system.patches.length > 0 && { steps: system.stepCounts.byStep() }),
    };
  }
}
