import type { BuiltSystem } from "../../engine/load-system.js";
import { type Batch, batchOf, type Call } from "../../workload/call.js";

export type Submit = (batch: Batch) => void;

/** Takes a trace's batches and submits others. It may hold rows back until `finish`. */
export interface Rebatcher {
  add(batch: Batch): void;
  finish(): void;
}

/** Another way to run a trace: on another system, with other rows, or in other batches. */
export interface Change<S extends BuiltSystem = BuiltSystem> {
  system: S;
  /** Rewrites a read or write, or returns the row itself. `isMisaligned`: unchanged, it fails for its alignment. */
  row?: (call: Call, isMisaligned: boolean) => Call;
  rebatch?: (submit: Submit) => Rebatcher;
}

/** Replays a trace's batches with a change. */
export class ChangedReplay {
  private readonly rebatcher: Rebatcher | undefined;

  /** `replay` runs a batch on the change's system. A batch that the change leaves alone reaches it as the same object. */
  constructor(
    private readonly change: Change,
    private readonly replay: Submit,
  ) {
    this.rebatcher = change.rebatch?.(replay);
  }

  add(batch: Batch, misaligned?: ReadonlySet<Call>): void {
    const changed = this.withChangedRows(batch, misaligned);
    if (this.rebatcher) this.rebatcher.add(changed);
    else this.replay(changed);
  }

  finish(): void {
    this.rebatcher?.finish();
  }

  private withChangedRows(batch: Batch, misaligned?: ReadonlySet<Call>): Batch {
    const { row } = this.change;
    if (row === undefined) return batch;
    const calls = batch.items
      .slice(0, batch.used)
      .map((call) => (call.movesData ? row(call, misaligned?.has(call) ?? false) : call));
    return calls.some((call, index) => call !== batch.items[index]) ? batchOf(calls) : batch;
  }
}
