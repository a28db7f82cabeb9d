import { InputError } from "../../base/errors.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import type { Outcome } from "../../engine/outcome.js";
import { type Group, type GroupKey, worstGroupsFirst } from "../../results/stats.js";
import type { Call } from "../../workload/call.js";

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
export class Groups {
  private readonly groups = new Map<string, Group>();

  constructor(private readonly by: GroupKey) {}

  private named(name: string): Group {
    const key = this.groups.size < MAX_GROUPS || this.groups.has(name) ? name || UNNAMED : OTHERS;
    const group = this.groups.get(key) ?? { name: key, ios: 0, requests: 0, splits: 0, merges: 0, failed: 0 };
    this.groups.set(key, group);
    return group;
  }

  add({ ios, requests }: Outcome, system: BuiltSystem): void {
    const groups = ios.inUse().map(({ call, result, splits }) => {
      const group = this.named(nameOf(this.by, call, system));
      group.ios++;
      group.splits += splits;
      group.failed += Number(result < 0);
      return group;
    });
    for (const { io, merges } of requests.inUse()) {
      groups[io].requests++;
      groups[io].merges += merges;
    }
  }

  figures(): { groups: Group[] } {
    return { groups: [...this.groups.values()].sort(worstGroupsFirst) };
  }
}

/** One row for everything would look like an answer. */
export function requireGroups(by: GroupKey | undefined, groups: readonly Group[] = []): void {
  if ((by !== "thread" && by !== "site") || groups.length !== 1 || groups[0].name !== UNNAMED) return;
  throw new InputError(`the trace names no ${by}`, `Make it with bioreplay record, or give it a ${by} column.`);
}
