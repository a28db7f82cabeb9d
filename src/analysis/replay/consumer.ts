import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import type { Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";

/**
 * What a consumer must be shown. The replayer takes the fastest path that gives every consumer what it needs.
 * - `notable-batches`: all but the repeats of a single-I/O batch that has no address, fault, error path or observation.
 * - `every-batch`: all batches, though a repeat may come with the memo's cached outcome.
 * - `every-replay`: all batches, each run by the model, so that bios and requests have their disk offsets.
 */
type Need = "notable-batches" | "every-batch" | "every-replay";

/** Inspects each batch after the engine has run it. `On` is what the consumer needs to know about the disk. */
export interface Consumer<On = { readonly system: BuiltSystem }> {
  readonly needs: Need;
  /** `iosBefore` counts the I/Os of all earlier batches. */
  see(batch: Batch, outcome: Outcome, on: On, iosBefore: number): void;
  /** The consumer's part of the stats. */
  figures?(): Partial<Stats>;
}
