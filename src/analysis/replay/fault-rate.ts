import { draw } from "../../base/random.js";
import type { Engine } from "../../engine/engine.js";
import type { LoadedSystem } from "../../engine/load-system.js";
import { ModelEngine } from "../../engine/model/model-engine.js";
import { Targets } from "../../model/fs/targets.js";
import { BASE_STEPS } from "../../model/steps.js";
import type { System } from "../../model/system.js";
import { apiOf, type Batch, batchOf, type Call } from "../../workload/call.js";
import { AT_ONCE, failsAnything, LAST_PIECE, singleFault } from "../../workload/faults.js";
import { FaultPointFinder } from "../sweep/fault-points.js";

/** Each kind's share among those that an I/O has a point for. */
const CHANCES = ["device", "page", "page", "alloc"] as const;

/** Gives a share of the I/Os a fault at one of their fault points. The choice depends only on the seed and the I/O's number. */
export class FaultInjector {
  private ios = 0;
  private readonly finder = new FaultPointFinder();
  private readonly probe: Engine;
  private readonly targets: Targets;

  constructor(
    system: System,
    private readonly rate: number,
    private readonly seed: number,
  ) {
    this.targets = new Targets(system);
    // Unpatched, so that one seed gives the same faults with and without a patch.
    this.probe = new ModelEngine(
      { ...system, steps: BASE_STEPS, onFault: "partial" },
      { listener: this.finder, thorough: false, targets: this.targets },
    );
  }

  /** The batch with its faults. The rows that were given stay as they are, since other systems may replay them too. */
  inject(batch: Batch): Batch {
    let calls: Call[] | null = null;
    for (let row = 0; row < batch.used; row++) {
      const call = batch.items[row];
      if (!call.movesData) continue;
      const index = 3 * this.ios++;
      if (draw(this.seed, index) >= this.rate || failsAnything(call.faults) || call.lengthBytes === 0) continue;
      calls ??= batch.items.slice(0, batch.used);
      calls[row] = this.withFault(call.copy({ api: apiOf(call, batch) }), index);
    }
    return calls === null ? batch : batchOf(calls);
  }

  /** Counts the I/Os of a batch that another shard replays. */
  skip(batch: Batch): void {
    for (let row = 0; row < batch.used; row++) if (batch.items[row].movesData) this.ios++;
  }

  private withFault(call: Call, index: number): Call {
    this.targets.restart();
    this.probe.run(batchOf([call]));
    const points = this.finder.pointsOf(call);
    // An I/O that is refused has no point at all, and still counts towards the rate.
    const kinds = CHANCES.filter((kind) => kind === "device" || points[kind] > 0);
    const kind = kinds[Math.floor(draw(this.seed, index + 1) * kinds.length)];
    const lastPiece = call.faults.order === AT_ONCE ? Math.max(0, points.device - 1) : LAST_PIECE;
    const at = kind === "page" ? Math.floor(draw(this.seed, index + 2) * points.page) : lastPiece;
    call.faults = { ...singleFault(kind, at), order: call.faults.order };
    return call;
  }
}

/** null if --fault-rate is 0. */
export function injectorFor(system: LoadedSystem): FaultInjector | null {
  const { fault_rate: rate, seed } = system.config;
  return rate > 0 ? new FaultInjector(system, rate, seed) : null;
}
