import { sortedCounts } from "../../base/counts.js";
import { configUsing } from "../../engine/config.js";
import type { Engine } from "../../engine/engine.js";
import { isChanged, type LoadedSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { TraceSummary } from "../../input/summary.js";
import { noteFeatures } from "../../kernels/evidence.js";
import { Targets } from "../../model/fs/targets.js";
import type { Feature } from "../../model/kernel.js";
import { STATS_FORMAT, STATS_VERSION, type Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";
import { type FaultInjector, injectorFor } from "../faults/fault-rate.js";
import { FindingLog } from "../findings/finding-log.js";
import { finished } from "../findings/reproducer.js";
import { detailOf } from "./detail.js";
import { DiskTotals } from "./disk-totals.js";
import type { Hooks } from "./feed.js";
import { Footprint } from "./footprint.js";
import { KnownBugWatch } from "./known-bugs.js";
import { Timeline } from "./timeline.js";
import { Totals } from "./totals.js";
import { WorstIos } from "./worst-ios.js";

/** Runs batches through an engine, and keeps all that a report needs of their outcomes. */
export class Replayer {
  readonly totals = new Totals();
  readonly findings = new FindingLog("replay");
  readonly knownBugs: KnownBugWatch;
  /** They outlast each engine. */
  readonly targets: Targets;
  /** null unless they were asked for. */
  readonly pictures: { timeline: Timeline; worst: WorstIos } | null;
  private readonly onBatch: Hooks["onBatch"];
  private readonly diskTotals: DiskTotals | null;
  private readonly injector: FaultInjector | null;
  private readonly features = new Set<Feature>();
  private readonly sideBySide: number;
  private engine: Engine;
  private footprint: Footprint;
  private batches = 0;

  constructor(
    readonly system: LoadedSystem,
    { onBatch, wantsPictures, thorough, sideBySide = 1 }: Hooks = {},
    private readonly newEngine = (targets: Targets): Engine =>
      new ModelEngine(system, { targets, thorough: thorough || isChanged(system) }),
  ) {
    this.sideBySide = sideBySide;
    this.targets = new Targets(system);
    this.knownBugs = new KnownBugWatch(system);
    this.diskTotals = system.limits.stack && new DiskTotals(system.limits);
    this.engine = newEngine(this.targets);
    this.footprint = new Footprint(sideBySide);
    this.onBatch = onBatch;
    this.pictures = wantsPictures ? { timeline: new Timeline(), worst: new WorstIos() } : null;
    this.injector = injectorFor(system);
  }

  replay(given: Batch): void {
    const { totals, pictures, findings, system } = this;
    const batch = this.injector === null ? given : this.injector.inject(given);
    const outcome = this.engine.run(batch);
    const peakPages = totals.heldPages + outcome.peakHeld;
    totals.add(outcome);
    this.diskTotals?.add(outcome);
    this.knownBugs.see(batch, outcome);
    noteFeatures(batch, outcome.fileEvents, this.features);
    for (let index = 0; index < outcome.ios.used; index++) {
      const io = outcome.ios.items[index];
      pictures?.worst.consider(io, batch, outcome);
      if (io.violations.length > 0) findings.add(io.call, io.violations, { system, batch, outcome });
    }
    for (let index = 0; index < outcome.bufferViolations.length; index++) {
      const { call, violations } = outcome.bufferViolations[index];
      findings.add(call, violations, { system, batch, outcome });
    }
    pictures?.timeline.add(totals.ioCount, peakPages, totals.heldPages);
    this.onBatch?.(detailOf(outcome, batch, ++this.batches, this.diskTotals !== null));
    if (this.footprint.isDueAfter(batch, outcome)) this.renewEngine();
  }

  private renewEngine(): void {
    this.engine = this.newEngine(this.targets);
    this.knownBugs.dropEngines();
    this.footprint = new Footprint(this.sideBySide);
  }

  /** For a batch that an earlier shard replays. What it makes of its files still holds for those that follow. */
  skip(batch: Batch): void {
    const { injector, system } = this;
    if (this.targets.mayChange(batch)) {
      const outcome = system.stepCounts.uncounted(() => this.engine.run(injector?.inject(batch) ?? batch));
      if (this.footprint.isDueAfter(batch, outcome)) this.renewEngine();
    } else injector?.skip(batch);
  }

  /** Ends the replay. The stats have no verdict yet. */
  stats(trace: TraceSummary): Stats {
    // Shrinking a finding's batch takes as much memory again.
    this.renewEngine();
    const { findings, system } = this;
    const { pages } = this.totals;
    const damage = findings.damage.figures();
    return {
      format: STATS_FORMAT,
      version: STATS_VERSION,
      config: configUsing(system, this.features, this.targets.anyStandIn),
      trace,
      ...this.totals.figures(this.diskTotals !== null),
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
      ...(system.files && { file_events: sortedCounts(this.totals.fileEvents) }),
      ...this.knownBugs.figures(),
      ...(system.patches.length > 0 && { steps: system.stepCounts.byStep() }),
    };
  }
}
