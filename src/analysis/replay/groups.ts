import { InputError } from "../../base/errors.js";
import { countByIo } from "../../engine/counts.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import { type Counts, noCounts, sectionsOf } from "../../model/counters.js";
import { type Group, type GroupKey, worstGroupsFirst } from "../../results/stats.js";
import type { Batch, Call } from "../../workload/call.js";
import type { Consumer } from "./consumer.js";

const MAX_GROUPS = 65536;
const UNNAMED = "(not named)";
const OTHERS = "(all others)";

function nameOf(by: GroupKey, call: Call, { files, deviceName }: BuiltSystem): string {
  if (by === "thread" || by === "site") return call[by];
  if (by === "file") return call.deviceName;
  // Several files with extents of their own lie on one device.
  return call.recorded?.disk.name ?? (files && !files.only ? deviceName : call.deviceName);
}

/** The main counts, for each file, thread, call site or device. A merged request counts for its first I/O. */
export class Groups implements Consumer {
  readonly needs = "every-batch";
  private readonly groups = new Map<string, Counts>();

  constructor(private readonly by: GroupKey) {}

  private countsFor(name: string): Counts {
    const key = this.groups.size < MAX_GROUPS || this.groups.has(name) ? name || UNNAMED : OTHERS;
    const counts = this.groups.get(key) ?? noCounts();
    this.groups.set(key, counts);
    return counts;
  }

  see(_batch: Batch, outcome: Outcome, { system }: { system: BuiltSystem }): void {
    countByIo(outcome, ({ call }) => this.countsFor(nameOf(this.by, call, system)));
  }

  figures(): { groups: Group[] } {
    const groups = Array.from(this.groups, ([name, counts]): Group => {
      const { ios, requests, splits, merges } = sectionsOf(counts);
      return {
        name,
        ios: ios.total,
        requests: requests.total,
        splits: splits.total,
        merges: merges.total,
        failed: ios.failed,
      };
    });
    return { groups: groups.sort(worstGroupsFirst) };
  }
}

/** Refuses --by if the trace names no thread or site, since one group with everything in it would mislead. */
export function requireGroups(by: GroupKey | undefined, groups: readonly Group[] = []): void {
  if ((by !== "thread" && by !== "site") || groups.length !== 1 || groups[0].name !== UNNAMED) return;
  throw new InputError(`the trace names no ${by}`, `Make it with bioreplay record, or give it a ${by} column.`);
}
