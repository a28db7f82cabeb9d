import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import type { Stats } from "../../results/stats.js";
import type { Batch } from "../../workload/call.js";

/**
 * What a consumer must be shown. The replayer takes the fastest path that gives every consumer what it needs.
 * - `notable-batches`: it can do without the repeats of a lone I/O that has no address, fault, error path or observation.
 * - `every-batch`: all of them, though a repeat may come with the outcome that the memo remembers.
 * - `every-replay`: all of them, each run by the model, so that bios and requests have their places on the disk.
 */
export type Need = "notable-batches" | "every-batch" | "every-replay";

/** Something that looks at each batch after the engine has. `On` is what it wants to know of the disk. */
export interface Consumer<On = { readonly system: BuiltSystem }> {
  readonly needs: Need;
  /** `iosBefore` counts the I/Os of all earlier batches. */
  see(batch: Batch, outcome: Outcome, on: On, iosBefore: number): void;
  /** Its part of the stats. */
  figures?(): Partial<Stats>;
}
