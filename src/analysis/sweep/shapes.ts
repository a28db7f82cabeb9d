import type { BuiltSystem } from "../../engine/load-system.js";
import type { Targets } from "../../model/fs/targets.js";
import { SingleIoShaper } from "../../model/shape/single-io.js";
import { apiOf, type Batch, type Call } from "../../workload/call.js";
import { NO_FAULTS } from "../../workload/faults.js";
import { ShapeTable } from "../replay/memo/shape-table.js";
import type { Workload } from "./prober.js";

/** The sweep keeps this many shapes, with this many values in all. I/Os of further shapes are only counted. */
const MAX_SHAPES = 50_000;
const MAX_VALUES = 16_000_000;

/** A trace's workloads: the first I/O of each shape, alone and with no fault. */
export class Shapes {
  readonly workloads: Workload[] = [];
  iosPastLimit = 0;
  firstLinePastLimit: number | null = null;
  private readonly table = new ShapeTable<Workload>();
  private keptValues = 0;
  private readonly shaper: SingleIoShaper;

  constructor(system: BuiltSystem) {
    this.shaper = new SingleIoShaper(system, system.patches.length > 0);
  }

  /** `targets` have just had the batch. */
  add(batch: Batch, targets: Targets): void {
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (!call.movesData || this.workloadFor(call, batch, targets) !== null) continue;
      this.iosPastLimit++;
      this.firstLinePastLimit ??= call.line;
    }
  }

  /** The workload that stands for this row, which is kept if it is new. null if there is no room for it. */
  workloadFor(row: Call, batch: Batch, targets: Pick<Targets, "filesBefore">): Workload | null {
    const call = row.bare({ api: apiOf(row, batch), faults: NO_FAULTS });
    const files = targets.filesBefore([call]);
    const shape = this.shaper.shapeOf(call, files);
    const known = shape.isWhole ? this.table.get(shape) : undefined;
    if (known !== undefined) return known;
    if (this.workloads.length === MAX_SHAPES || this.keptValues >= MAX_VALUES) return null;
    const workload = { rows: [call], call, files };
    this.workloads.push(workload);
    this.keptValues += shape.count;
    if (shape.isWhole) this.table.add(shape, workload);
    return workload;
  }
}
