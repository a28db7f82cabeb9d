import { parseQuantity } from "../../base/quantity.js";
import { Batcher } from "../../input/batcher.js";
import { RowFingerprint } from "../../input/fingerprint.js";
import { checkReadOptions } from "../../input/options.js";
import type { TraceSummary } from "../../input/summary.js";
import type { Stats } from "../../results/stats.js";
import { judged } from "../../results/verdict/run.js";
import type { Batch } from "../../workload/call.js";
import type { Replayer } from "../replay/replayer.js";

/** As a value of --vary: whatever the trace, the recording or the other options give. */
export const AS_IT_IS = "trace";

/** A replay that may get its rows in other batches than the trace has. */
export class Variation {
  private readonly batcher: Batcher | null = null;
  private readonly fingerprint: RowFingerprint;
  private batches = 0;

  constructor(
    readonly settings: Record<string, string>,
    private readonly replayer: Replayer,
    deviceNames: readonly string[],
  ) {
    this.fingerprint = new RowFingerprint(deviceNames);
    if ((settings.batch ?? AS_IT_IS) === AS_IT_IS) return;
    const options = { batch: parseQuantity(settings.batch, "batch") };
    checkReadOptions(options);
    this.batcher = new Batcher(options, (batch) => {
      this.batches++;
      this.fingerprint.add(batch);
      replayer.replay(batch);
    });
  }

  add(batch: Batch): void {
    if (this.batcher === null) this.replayer.replay(batch);
    else for (let row = 0; row < batch.used; row++) this.batcher.add(batch.items[row].copy(), "alone");
  }

  stats(trace: TraceSummary): Stats {
    this.batcher?.flush();
    const { batches, settings, fingerprint } = this;
    const regrouped = this.batcher && { batching: `--batch ${settings.batch}`, batches, fingerprint: fingerprint.text };
    return judged(this.replayer.stats({ ...trace, ...regrouped }));
  }
}
