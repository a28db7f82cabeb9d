import type { Call } from "../../workload/call.js";
import { observe, observedOf } from "../../workload/observed.js";
import type { Intake } from "../intake.js";

/** A row that may be waiting for its result, or a placeholder for an iocb that has no row. */
export interface HeldRow {
  readonly call: Call | null;
  readonly startsBatch: boolean;
  isWaiting: boolean;
}

/** Passes rows to the intake in trace order, each once it has its result. */
export class HeldRows {
  private rows: HeldRow[] = [];
  private released = 0;
  private isBatchOpen = false;
  /** The number of rows held. A row with many iovecs counts as several. */
  load = 0;

  constructor(private readonly intake: Intake) {}

  add(row: HeldRow): void {
    if (this.load === 0 && !row.isWaiting) this.accept(row);
    else {
      // Copy the row, because the intake reuses its Call.
      this.rows.push(row.isWaiting ? row : { ...row, call: row.call?.copy() ?? null });
      this.load += loadOf(row);
    }
  }

  /** The older half of the held rows. */
  older(): HeldRow[] {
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

  private accept({ call, startsBatch }: HeldRow): void {
    const { intake } = this;
    if (startsBatch) this.isBatchOpen = false;
    if (call === null || intake.skipIfNeverRan(call)) return;
    // Keep a flush's result only if it failed.
    if (call.op === "flush" && !observedOf(call).result.startsWith("E")) observe(call, "");
    intake.accept(call, this.isBatchOpen ? "same-call" : "alone");
    this.isBatchOpen = true;
  }
}

function loadOf({ call }: HeldRow): number {
  return 1 + Math.floor((call?.iovCount ?? 0) / 16);
}
