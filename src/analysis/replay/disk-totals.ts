import type { Outcome } from "../../engine/outcome.js";
import { layerName } from "../../model/devices/stack-map.js";
import type { QueueLimits } from "../../model/queue/limits.js";
import type { DiskFigures } from "../../results/stats.js";

/** The sums for each disk of a stack. */
export class DiskTotals {
  readonly disks: DiskFigures[];

  constructor({ disks }: QueueLimits) {
    this.disks = disks.map((disk) => ({
      name: layerName(disk),
      requests: 0,
      segments: 0,
      bytes: 0,
      splits: 0,
      merges: 0,
    }));
  }

  add({ requests }: Outcome, times: number): void {
    for (let index = 0; index < requests.used; index++) {
      const request = requests.items[index];
      const disk = this.disks[request.disk];
      disk.requests += times;
      disk.segments += times * request.segments;
      disk.bytes += times * request.sizeBytes;
      disk.splits += times * Number(request.isSplitOff);
      disk.merges += times * request.merges;
    }
  }
}
