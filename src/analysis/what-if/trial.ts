import { InputError } from "../../base/errors.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import { Targets } from "../../model/fs/targets.js";
import { type Batch, batchOf, type Call } from "../../workload/call.js";
import { Footprint } from "../replay/footprint.js";
import type { Change } from "./changes.js";
import { addCost, type Cost, compareCosts, costsOf, noCost, totalOf } from "./cost.js";
import { Rebatcher } from "./rebatcher.js";

export const SHOWN_LINES = 5;
const SIDE_BY_SIDE = 16;

/** A batch as it was replayed unchanged. */
export interface Baseline {
  batch: Batch;
  costs: ReadonlyMap<string, Cost>;
  /** The rows that failed for their alignment. */
  refused: ReadonlySet<Call>;
  /** Whether a queue's limits or settings had a say. */
  metLimits: boolean;
}

/** Replays a trace with one change, and keeps the difference that it makes. */
export class Trial {
  /** For each file or device. */
  readonly differences = new Map<string, Cost>();
  /** The first at which it gains. */
  readonly lines: number[] = [];
  /** Whether it changed anything, and whether what it made could be replayed. */
  state: "idle" | "tried" | "impossible" = "idle";
  private readonly system: BuiltSystem;
  private readonly targets: Targets;
  private readonly rebatcher: Rebatcher | undefined;
  private readonly changesOnlyLimits: boolean;
  private engine: ModelEngine | null = null;
  private footprint = new Footprint(SIDE_BY_SIDE);

  constructor(
    readonly change: Change,
    system: BuiltSystem,
  ) {
    this.system = { ...system, ...change.system };
    this.targets = new Targets(this.system);
    this.changesOnlyLimits = Object.keys(change.system ?? {}).join() === "limits";
    this.rebatcher =
      change.batching &&
      new Rebatcher(change.batching === "sorted", (calls) => {
        const outcome = this.run(batchOf(calls));
        this.count(costsOf(outcome), 1);
        if (outcome.merges > 0) this.noteLines(calls.slice(0, 1));
      });
  }

  see(baseline: Baseline): void {
    this.attempt(() => this.replay(baseline));
  }

  finish(): void {
    this.attempt(() => this.rebatcher?.finish());
  }

  private attempt(action: () => void): void {
    try {
      if (this.state !== "impossible") action();
    } catch (error) {
      // A changed I/O may pass a limit of the model.
      if (!(error instanceof InputError)) throw error;
      this.state = "impossible";
    }
  }

  private replay({ batch, costs, refused, metLimits }: Baseline): void {
    const { change, rebatcher } = this;
    const given = batch.items.slice(0, batch.used);
    const calls = given.map((call) => (change.row && call.movesData ? change.row(call, refused.has(call)) : call));
    const changed = calls.filter((call, row) => call !== given[row]);
    const differs = changed.length > 0 || rebatcher || (change.system && (metLimits || !this.changesOnlyLimits));
    if (!differs) {
      // Later batches must find the files and the registered buffers as this one leaves them.
      if (given.some((call) => call.isMemoryEvent) || this.targets.mayChange(batch)) this.run(batch);
      return;
    }
    this.state = "tried";
    this.count(costs, -1);
    if (rebatcher) {
      rebatcher.add(batchOf(calls));
      return;
    }
    const after = costsOf(this.run(batchOf(calls)));
    this.count(after, 1);
    if (this.lines.length < SHOWN_LINES && compareCosts(totalOf(after), totalOf(costs)) < 0)
      this.noteLines(changed.length > 0 ? changed : calls.filter(({ movesData }) => movesData).slice(0, 1));
  }

  private run(batch: Batch): Outcome {
    const engine = this.engine ?? new ModelEngine(this.system, { targets: this.targets, checks: false });
    const outcome =
      this.system.patches.length > 0 ? this.system.stepCounts.uncounted(() => engine.run(batch)) : engine.run(batch);
    const isSwollen = this.footprint.isDueAfter(batch, outcome);
    this.engine = isSwollen ? null : engine;
    if (isSwollen) this.footprint = new Footprint(SIDE_BY_SIDE);
    return outcome;
  }

  private count(costs: ReadonlyMap<string, Cost>, sign: number): void {
    for (const [name, cost] of costs)
      this.differences.set(name, addCost(this.differences.get(name) ?? noCost(), cost, sign));
  }

  private noteLines(calls: readonly Call[]): void {
    for (const { line } of calls)
      if (this.lines.length < SHOWN_LINES && !this.lines.includes(line)) this.lines.push(line);
  }
}
