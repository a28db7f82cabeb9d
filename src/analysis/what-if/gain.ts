import { InputError } from "../../base/errors.js";
import { Pool } from "../../base/pool.js";
import { countByIo } from "../../engine/counts.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import type { Outcome } from "../../engine/outcome.js";
import type { Counts } from "../../model/counters.js";
import { clearCounts, noCounts } from "../../model/counters.js";
import type { ErrorRule } from "../../model/exits.js";
import { Targets } from "../../model/fs/targets.js";
import {
  addCost,
  type Cost,
  compareCosts,
  costOfCounts,
  totalCost,
  WAIT_EVENTS,
  zeroCost,
} from "../../results/cost.js";
import type { Batch, Call } from "../../workload/call.js";
import { EngineMemory } from "../replay/engine-memory.js";
import { ChangedReplay } from "./change.js";
import type { Suggestion } from "./suggestions.js";

export const SHOWN_LINES = 5;
/** Roughly how many engines share the memory: one for each suggestion. */
const CONCURRENT_REPLAYS = 16;
/** To make typed arrays for each batch would cost more than its replay. */
const SPARE_COUNTS = new Pool(noCounts);
const ALIGNMENT_RULES: readonly (ErrorRule | null)[] = ["offset", "length", "address", "unsplittable"];

/** What a batch cost, for each file or device. Its waits count for that of its first write. */
function costsOf(outcome: Outcome): Map<string, Cost> {
  const counts = new Map<string, Counts>();
  countByIo(outcome, ({ call: { deviceName } }) => {
    if (!counts.has(deviceName)) counts.set(deviceName, SPARE_COUNTS.take());
    return counts.get(deviceName) as Counts;
  });
  const waits = outcome.fileEvents.filter((event) => WAIT_EVENTS.includes(event)).length;
  const ios = outcome.ios.inUse();
  const waiting = (ios.find(({ call }) => call.op === "write") ?? ios.at(0))?.call.deviceName;
  const costs = new Map<string, Cost>();
  for (const [name, ofName] of counts) {
    costs.set(name, costOfCounts(ofName, name === waiting ? waits : 0));
    clearCounts(ofName);
  }
  SPARE_COUNTS.freeAll();
  return costs;
}

/** A batch as it was replayed unchanged. */
export interface UnchangedBatch {
  batch: Batch;
  costs: ReadonlyMap<string, Cost>;
  /** The rows that failed for their alignment. */
  misaligned: ReadonlySet<Call>;
  /** Whether other limits or settings of the queue could have made a difference. */
  dependsOnLimits: boolean;
}

export function unchangedBatch(batch: Batch, outcome: Outcome): UnchangedBatch {
  const { ios, requests, splits, exits } = outcome;
  const misaligned = ios.inUse().filter(({ result, rule }) => result < 0 && ALIGNMENT_RULES.includes(rule));
  return {
    batch,
    costs: costsOf(outcome),
    misaligned: new Set(misaligned.map(({ call }) => call)),
    dependsOnLimits: splits.length > 0 || requests.used > 1 || exits.length > 0,
  };
}

/** Runs batches for their counts alone: no checker listens, and a patch's steps are not counted as run. */
export class CountingEngine {
  private readonly targets: Targets;
  private engine: ModelEngine | null = null;
  private engineMemory = new EngineMemory(CONCURRENT_REPLAYS);

  constructor(private readonly system: BuiltSystem) {
    this.targets = new Targets(system);
  }

  run(batch: Batch): Outcome {
    const { system, targets } = this;
    const engine = this.engine ?? new ModelEngine(system, { targets, checks: false });
    const outcome =
      system.patches.length > 0 ? system.stepCounts.uncounted(() => engine.run(batch)) : engine.run(batch);
    const isTooLarge = this.engineMemory.isOverBudgetAfter(batch, outcome);
    this.engine = isTooLarge ? null : engine;
    if (isTooLarge) this.engineMemory = new EngineMemory(CONCURRENT_REPLAYS);
    return outcome;
  }

  /** For a batch whose counts are not wanted. Later ones must still find the files and registered buffers that it leaves. */
  skip(batch: Batch): void {
    const hasMemoryEvent = batch.items.some((call, row) => row < batch.used && call.isMemoryEvent);
    if (hasMemoryEvent || this.targets.mayChange(batch)) this.run(batch);
  }
}

/** Replays one disk's batches with a suggestion, and adds up the difference that it makes. */
export class GainCounter {
  /** The cost with the suggestion less the cost without, for each file or device. */
  readonly differences = new Map<string, Cost>();
  /** The first lines that gain. */
  readonly lines: number[] = [];
  /** `idle`: it has changed nothing yet. `impossible`: the model cannot replay what it made. */
  state: "idle" | "tried" | "impossible" = "idle";
  private readonly engine: CountingEngine;
  private readonly replay: ChangedReplay;
  /** How much of the system it changes. */
  private readonly reach: "none" | "limits" | "more";
  private latest!: UnchangedBatch;

  constructor(
    readonly suggestion: Suggestion,
    system: BuiltSystem,
  ) {
    const keys = Object.keys(suggestion.system) as (keyof BuiltSystem)[];
    const changedKeys = keys.filter((key) => suggestion.system[key] !== system[key]).join();
    this.reach = changedKeys === "" ? "none" : changedKeys === "limits" ? "limits" : "more";
    this.engine = new CountingEngine(suggestion.system);
    this.replay = new ChangedReplay(suggestion, (batch) =>
      suggestion.rebatch ? this.runRebatched(batch) : this.runInPlaceOfLatest(batch),
    );
  }

  add(unchanged: UnchangedBatch): void {
    this.latest = unchanged;
    if (this.suggestion.rebatch) this.count(unchanged.costs, -1);
    this.attempt(() => this.replay.add(unchanged.batch, unchanged.misaligned));
  }

  /** For a batch that is neither changed nor counted. */
  skip(batch: Batch): void {
    this.attempt(() => this.engine.skip(batch));
  }

  finish(): void {
    this.attempt(() => this.replay.finish());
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

  private runRebatched(batch: Batch): void {
    const outcome = this.engine.run(batch);
    if (outcome.ios.used > 0) this.state = "tried";
    this.count(costsOf(outcome), 1);
    if (outcome.merges > 0) this.noteLines(batch.items.slice(0, 1));
  }

  private runInPlaceOfLatest(batch: Batch): void {
    const { batch: original, costs: before, dependsOnLimits } = this.latest;
    const mayDiffer = batch !== original || this.reach === "more" || (this.reach === "limits" && dependsOnLimits);
    if (!mayDiffer) {
      this.engine.skip(batch);
      return;
    }
    this.state = "tried";
    const after = costsOf(this.engine.run(batch));
    this.count(before, -1);
    this.count(after, 1);
    if (this.lines.length === SHOWN_LINES || compareCosts(totalCost(after.values()), totalCost(before.values())) >= 0)
      return;
    const calls = batch.items.slice(0, batch.used);
    const changed = calls.filter((call, row) => call !== original.items[row]);
    this.noteLines(changed.length > 0 ? changed : calls.filter(({ movesData }) => movesData).slice(0, 1));
  }

  private count(costs: ReadonlyMap<string, Cost>, sign: number): void {
    for (const [name, cost] of costs)
      this.differences.set(name, addCost(this.differences.get(name) ?? zeroCost(), cost, sign));
  }

  private noteLines(calls: readonly Call[]): void {
    for (const { line } of calls)
      if (this.lines.length < SHOWN_LINES && !this.lines.includes(line)) this.lines.push(line);
  }
}
