import { type BuiltSystem, type LoadedSystem, systemOfRow } from "../../engine/load-system.js";
import { apiOf, type Batch, batchOf, type Call } from "../../workload/call.js";
import { CALLER_PLUGGED } from "../../workload/flags.js";

/** Above this many I/Os, a call holds a plug on every kernel. */
const MAX_UNPLUGGED_IOS = 2;

/** Keeps something, such as an engine, for each disk of a recording. Any other trace has one lane. */
export class DiskLanes<Lane> {
  readonly first: Lane;
  private readonly lanes = new Map<BuiltSystem, Lane>();

  constructor(
    private readonly system: LoadedSystem,
    private readonly open: (system: BuiltSystem) => Lane,
  ) {
    this.first = open(system);
    this.lanes.set(system, this.first);
  }

  get all(): Lane[] {
    return [...this.lanes.values()];
  }

  private laneOf(call: Call): Lane {
    const system = systemOfRow(this.system, call);
    const lane = this.lanes.get(system) ?? this.open(system);
    this.lanes.set(system, lane);
    return lane;
  }

  /** Requests to different disks never merge, so each disk's part of a batch can run separately. */
  shares(batch: Batch): [Lane, Batch][] {
    const calls = batch.items.slice(0, batch.used);
    const lanes = calls.map((call) => this.laneOf(call));
    if (lanes.every((lane) => lane === lanes[0])) return [[lanes[0], batch]];
    const plug = calls.filter((call) => !call.isMemoryEvent).length > MAX_UNPLUGGED_IOS ? CALLER_PLUGGED : 0;
    const copies = calls.map((call) => call.copy({ api: apiOf(call, batch), flags: call.flags | plug }));
    return [...new Set(lanes)].map((lane) => [lane, batchOf(copies.filter((_, row) => lanes[row] === lane))]);
  }
}
