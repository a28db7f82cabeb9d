import type { Call } from "../../workload/call.js";
import { observe, observedOf } from "../../workload/observed.js";
import type { Intake } from "../intake.js";

/** A row that may be waiting for its result, or the place of an iocb that has no row. */
export interface Held {
  readonly call: Call | null;
  readonly startsBatch: boolean;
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

  private accept({ call, startsBatch }: Held): void {
    const { intake } = this;
    if (startsBatch) this.isBatchOpen = false;
    if (call === null || intake.skipsUnrun(call)) return;
    // Only a flush that failed is of interest.
    if (call.op === "flush" && !observedOf(call).result.startsWith("E")) observe(call, "");
    intake.accept(call, this.isBatchOpen ? "same-call" : "alone");
    this.isBatchOpen = true;
  }
}

function loadOf({ call }: Held): number {
  return 1 + Math.floor((call?.iovCount ?? 0) / 16);
}
