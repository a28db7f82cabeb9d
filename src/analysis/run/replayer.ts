import type { Engine } from "../../engine/engine.js";
import { configUsing, isChanged, type LoadedSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { TraceSummary } from "../../input/summary.js";
import { noteFeatures } from "../../kernels/evidence.js";
import type { Feature } from "../../model/kernel.js";
import { STATS_FORMAT, STATS_VERSION, type Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";
import { type FaultInjector, injectorFor } from "../faults/fault-rate.js";
import { FindingLog } from "../findings/finding-log.js";
import { finished } from "../findings/reproducer.js";
import { detailOf } from "./detail.js";
import type { Hooks } from "./feed.js";
import { Footprint } from "./footprint.js";
import { Timeline } from "./timeline.js";
import { Totals } from "./totals.js";
import { WorstIos } from "./worst-ios.js";

/** Runs batches through an engine, and keeps all that a report needs of their outcomes. */
export class Replayer {
  readonly totals = new Totals();
  readonly findings = new FindingLog("replay");
  /** null unless they were asked for. */
  readonly pictures: { timeline: Timeline; worst: WorstIos } | null;
  private readonly onBatch: Hooks["onBatch"];
  private readonly injector: FaultInjector | null;
  private readonly features = new Set<Feature>();
  private readonly sideBySide: number;
  private engine: Engine;
  private footprint: Footprint;
  private batches = 0;

  constructor(
    readonly system: LoadedSystem,
    { onBatch, wantsPictures, thorough, sideBySide = 1 }: Hooks = {},
    private readonly newEngine = (): Engine => new ModelEngine(system, { thorough: thorough || isChanged(system) }),
  ) {
    this.sideBySide = sideBySide;
    this.engine = newEngine();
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
    noteFeatures(batch, system, this.features);
    for (let index = 0; index < outcome.ios.used; index++) {
      const io = outcome.ios.items[index];
      pictures?.worst.consider(io, batch);
      if (io.violations.length > 0) findings.add(io.call, io.violations, { system, batch, outcome });
    }
    for (let index = 0; index < outcome.bufferViolations.length; index++) {
      const { call, violations } = outcome.bufferViolations[index];
      findings.add(call, violations, { system, batch, outcome });
    }
    pictures?.timeline.add(totals.ioCount, peakPages, totals.heldPages);
    this.onBatch?.(detailOf(outcome, batch, ++this.batches));
    if (this.footprint.isDueAfter(batch, outcome)) this.renewEngine();
  }

  private renewEngine(): void {
    this.engine = this.newEngine();
    this.footprint = new Footprint(this.sideBySide);
  }

  /** For a batch that another shard replays. */
  skip(batch: Batch): void {
    this.injector?.skip(batch);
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
      config: configUsing(system, this.features),
      trace,
      ...this.totals.figures(),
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
      ...(system.patches.length > 0 && { steps: system.stepCounts.byStep() }),
    };
  }
}
