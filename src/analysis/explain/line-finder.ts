import type { Engine } from "../../engine/engine.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import { Targets } from "../../model/fs/targets.js";
import { type Batch, batchOf, type Call, copyBatch } from "../../workload/call.js";

/** On each side of the I/O, as many whole batches are kept as fit in this many rows. */
const NEIGHBOUR_ROWS = 16;

/** What earlier batches have left behind. */
export interface ReplayState {
  files: BuiltSystem["files"];
  /** A row for each buffer that is registered. */
  registrations: Call[];
}

/** The batch that has a line, among its neighbours. */
export interface FoundLine {
  /** Consecutive batches, `batch` among them. */
  batches: Call[][];
  batch: Call[];
  beforeNeighbours: ReplayState;
  beforeBatch: ReplayState;
}

/** Reads batches until it has the one with the line, and its neighbours. */
export class LineFinder {
  /** The line of the I/O nearest to the one asked for. */
  nearestLine: number | undefined;
  private readonly batches: Call[][] = [];
  private found: Call[] | null = null;
  private rowsAfter = 0;
  /** These three follow the batches that have been dropped from `batches`. */
  private registrations: Call[] = [];
  private readonly targets: Targets;
  private readonly engine: Engine;

  constructor(
    private readonly line: number,
    private readonly system: BuiltSystem,
  ) {
    this.targets = new Targets(system);
    this.engine = new ModelEngine(system, { targets: this.targets, thorough: false });
  }

  /** Returns whether it has seen enough. */
  add(batch: Batch): boolean {
    const { line, batches } = this;
    const calls = copyBatch(batch);
    if (this.found) {
      this.rowsAfter += calls.length;
      if (this.rowsAfter < NEIGHBOUR_ROWS) batches.push(calls);
      return this.rowsAfter >= NEIGHBOUR_ROWS;
    }
    for (const call of calls.filter((each) => each.movesData)) {
      if (Math.abs(call.line - line) < Math.abs((this.nearestLine ?? Number.POSITIVE_INFINITY) - line))
        this.nearestLine = call.line;
    }
    batches.push(calls);
    if (this.nearestLine === line) this.found = calls;
    else
      while (batches.reduce((rows, { length }) => rows + length, 0) > NEIGHBOUR_ROWS)
        this.applyEffects(batches.shift() as Call[]);
    return false;
  }

  /** null if the line has no read or write. */
  finish(): FoundLine | null {
    const { batches, found: batch } = this;
    if (batch === null) return null;
    const beforeNeighbours = this.state();
    for (const calls of batches.slice(0, batches.indexOf(batch))) this.applyEffects(calls);
    return { batches, batch, beforeNeighbours, beforeBatch: this.state() };
  }

  private state(): ReplayState {
    this.targets.settle();
    return { files: this.targets.filesBefore(this.batches.flat()), registrations: this.registrations };
  }

  /** Runs as much of a batch as changes a file or the registered buffers. */
  private applyEffects(calls: Call[]): void {
    const changesFiles = this.targets.mayChange(batchOf(calls));
    const needed = changesFiles ? calls : calls.filter(({ op }) => op === "register" || op === "unregister");
    if (needed.length === 0) return;
    const outcome = this.system.stepCounts.uncounted(() => this.engine.run(batchOf(needed)));
    this.registrations = [...outcome.registered.values()];
  }
}
