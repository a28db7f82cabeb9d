import type { Bio } from "../../model/bio/bio.js";
import { carriesData } from "../../model/bio/walk.js";
import type { Listener, Seen } from "../../model/events.js";
import type { Kiocb } from "../../model/kiocb.js";
import type { Frames } from "../../model/mm/address-space.js";
import type { Call } from "../../workload/call.js";
import type { FaultKind } from "../../workload/faults.js";

/** How many places in one I/O each kind of fault can be injected. A fault's index counts them from 0. */
export type FaultPoints = Record<FaultKind, number>;

/** Learns the fault points of one I/O by watching it run. */
export class FaultPointFinder implements Listener {
  /** The I/O's row. null: it is alone in its batch. */
  subject: Call | null = null;
  private allocates = false;
  private pins = false;
  private builtBio = false;
  private pieces = 0;
  private firstPfn: number | null = null;

  batchStarted(): void {
    this.allocates = false;
    this.pins = false;
    this.builtBio = false;
    this.pieces = 0;
    this.firstPfn = null;
  }

  bioAllocated(io: Seen<Kiocb>): void {
    this.builtBio ||= this.isSubject(io);
  }

  bioSubmitted(bio: Seen<Bio>): void {
    if (this.isSubject(bio.owner) && carriesData(bio)) this.firstPfn ??= bio.vecs.pfns[0];
  }

  faultPointPassed(io: Seen<Kiocb>, fault: FaultKind): void {
    if (!this.isSubject(io)) return;
    if (fault === "alloc") this.allocates = true;
    else if (fault === "page") this.pins = true;
    else this.pieces++;
  }

  /** The points of `call`, which has just run. An I/O that builds no bio has nothing to give back, and so has none. */
  pointsOf(call: Call): FaultPoints {
    const { allocates, pins, builtBio } = this;
    // A request with only zeroes has none of the caller's pages, so failing it tests nothing.
    const pieces = this.firstPfn === null ? 0 : this.pieces;
    // A pin call stands for every page, since a fault may lie in any.
    return { alloc: allocates && builtBio ? 1 : 0, page: pins ? call.pageCount() : 0, device: pieces };
  }

  usesLargeFolio(frames: Frames): boolean {
    return this.firstPfn !== null && frames.folioPages(this.firstPfn) > 1;
  }

  private isSubject({ call }: Seen<Kiocb>): boolean {
    return this.subject === null || call === this.subject;
  }
}
