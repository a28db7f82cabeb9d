import { SECTOR_BYTES } from "../../base/units.js";
import type { Op } from "../../workload/call.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../workload/flags.js";

/** The actions up to `split` have a device, an operation and an extent. The first four are the stages, in order. */
export const Action = {
  queue: 0,
  insert: 1,
  issue: 2,
  complete: 3,
  /** block_io_start: a new request, with only its first bio. */
  start: 4,
  /** G, or block_getrq: like `start`, but every kernel has it. */
  request: 5,
  merge: 6,
  requeue: 7,
  remap: 8,
  split: 9,
  plug: 10,
  unplug: 11,
  other: 12,
} as const;

/** Commands that have no pages and get no row. The values are keys of `trace.skipped`. */
export const Unreplayed = {
  empty: "",
  driver: "driver commands",
  zeroes: "write-zeroes",
  zone: "zone commands",
  unnamed: "write-zeroes or zone appends, which this kernel both prints as N",
} as const;
export type Unreplayed = (typeof Unreplayed)[keyof typeof Unreplayed];

/** One block-layer tracepoint event. A reader reuses the object: it calls `begin`, then fills it in. */
export class BlockEvent {
  action: number = Action.other;
  /** null if the command is not replayed. `unreplayed` then says which kind it is. */
  op: Op | null = null;
  unreplayed: Unreplayed = Unreplayed.empty;
  flags = 0;
  offsetBytes = 0;
  /** For a split, the length of the front part. */
  lengthBytes = 0;
  device = 0;
  /** 0 if it is not known. */
  pid = 0;
  /** NaN if it is not known. */
  timeSeconds = Number.NaN;
  /** Of a completion: 0, or a negative errno. */
  error = 0;
  /** Of a remap: where the bio was in the layer above. */
  fromDevice = 0;
  fromOffsetBytes = 0;
  /** Of an unplug: how many requests the plug held, or 0 if that is not known. */
  unpluggedRequests = 0;
  /** BlockEvents sets these two. `eventNumber` counts the capture's events, from 1. */
  line = 0;
  eventNumber = 0;

  begin(action: number, pid: number): void {
    this.action = action;
    this.pid = pid;
    this.op = null;
    this.unreplayed = Unreplayed.empty;
    this.error = 0;
    this.unpluggedRequests = 0;
  }

  get hasData(): boolean {
    return this.op === "read" || this.op === "write" || this.op === "append";
  }

  /** Sets `op` and `flags` from RWBS, where a leading F is a preflush and a later one FUA. Needs `lengthBytes`. */
  setRwbs(rwbs: string): void {
    const at = rwbs[0] === "F" ? 1 : 0;
    const kind = rwbs[at];
    const isZone = kind === "Z";
    this.flags = (at === 1 ? REQ_PREFLUSH : 0) | (rwbs.includes("F", isZone ? at + 2 : 1) ? REQ_FUA : 0);
    if (kind === "D" || kind === "E") this.op = "discard";
    else if (kind === "W" && rwbs[at + 1] === "Z") this.setUnreplayed(Unreplayed.zeroes);
    else if (isZone && rwbs[at + 1] !== "A") this.setUnreplayed(Unreplayed.zone);
    else if (kind === "N" && at === 0)
      this.setUnreplayed(this.lengthBytes > 0 ? Unreplayed.unnamed : Unreplayed.driver);
    else this.setDirection(isZone ? "append" : kind === "R" ? "read" : kind === "W" ? "write" : null);
  }

  /** The length, not the flag, says whether a flush has data. Only a driver command can have a partial sector. */
  setDirection(direction: Op | null): void {
    if (this.lengthBytes % SECTOR_BYTES !== 0) this.setUnreplayed(Unreplayed.driver);
    else if (this.lengthBytes > 0) this.op = direction;
    else this.op = this.flags & REQ_PREFLUSH ? "flush" : null;
  }

  setUnreplayed(what: Unreplayed): void {
    this.op = null;
    this.unreplayed = what;
  }
}
