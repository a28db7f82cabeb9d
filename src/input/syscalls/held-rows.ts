import type { Call } from "../../workload/call.js";
import type { Intake } from "../intake.js";

/** A row that may be waiting for its result, or the place of an iocb that has no row. */
export interface Held {
  readonly call: Call | null;
  readonly startsBatch: boolean;
  /** It has RWF_NOWAIT. */
  readonly mayNotWait: boolean;
  isWaiting: boolean;
}

/** Hands rows to the intake in the order of the trace, each once it has its result. */
export class HeldRows {
  private rows: Held[] = [];
  private released = 0;
  private isBatchOpen = false;
  /** In rows, of which one with many iovecs counts as several. */
  load = 0;

  constructor(private readonly intake: Intake) {}

  add(row: Held): void {
    if (this.load === 0 && !row.isWaiting) this.accept(row);
    else {
      // The intake fills the same Call again.
      this.rows.push(row.isWaiting ? row : { ...row, call: row.call?.copy() ?? null });
      this.load += loadOf(row);
    }
  }

  /** The older half of what is held. */
  older(): Held[] {
    return this.rows.slice(this.released, Math.ceil((this.released + this.rows.length) / 2));
  }

  release(): void {
    while (this.released < this.rows.length && !this.rows[this.released].isWaiting) {
      const row = this.rows[this.released++];
      this.load -= loadOf(row);
      this.accept(row);
    }
    if (this.released * 2 <= this.rows.length) return;
    this.rows = this.rows.slice(this.released);
    this.released = 0;
  }

  private accept({ call, startsBatch, mayNotWait }: Held): void {
    const { intake } = this;
    if (startsBatch) this.isBatchOpen = false;
    if (call === null) return;
    const { realResult } = call;
    if (realResult === "ECANCELED" || (realResult === "EAGAIN" && mayNotWait)) {
      intake.skip("I/Os that were cancelled, or would have had to wait");
      return;
    }
    if (call.op === "flush" && realResult[0] !== "E") call.realResult = "";
    intake.accept(call, this.isBatchOpen ? "same-call" : "alone");
    this.isBatchOpen = true;
  }
}

function loadOf({ call }: Held): number {
  return 1 + Math.floor((call?.iovCount ?? 0) / 16);
}
