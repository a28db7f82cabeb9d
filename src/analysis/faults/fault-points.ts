import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { Call } from "../../workload/call.js";
import type { FaultKind } from "../../workload/faults.js";

/** How many places in one I/O each kind of fault can strike. A fault's index counts them from 0. */
export type FaultPoints = Record<FaultKind, number>;

/** Learns the fault points of an I/O that runs alone and without a fault, from the points that it passes. */
export class FaultPointFinder implements Listener {
  private allocates = false;
  private pins = false;
  private pieces = 0;
  private builtBio = false;

  batchStarted(): void {
    this.allocates = false;
    this.pins = false;
    this.pieces = 0;
    this.builtBio = false;
  }

  bioAllocated(): void {
    this.builtBio = true;
  }

  faultPointPassed(_io: Seen<Kiocb>, fault: keyof FaultPoints): void {
    if (fault === "alloc") this.allocates = true;
    else if (fault === "page") this.pins = true;
    else this.pieces++;
  }

  /** Those of `call`, which has just run. One that builds no bio has nothing to give back, and so has none. */
  pointsOf(call: Call): FaultPoints {
    const { allocates, pins, pieces, builtBio } = this;
    // A pin call stands for every page, since a fault may lie in any.
    return { alloc: allocates && builtBio ? 1 : 0, page: pins ? call.pageCount() : 0, device: pieces };
  }
}
