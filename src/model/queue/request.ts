import { REQ_FUA, REQ_NOMERGE, REQ_PREFLUSH } from "../../workload/flags.js";
import type { Bio } from "../bio/bio.js";
import type { Seen } from "../events.js";
import type { RequestQueue } from "./request-queue.js";

export const MERGE_REFUSALS = {
  max_sectors: "together they would pass max_sectors",
  max_segments: "together they would pass max_segments",
  virt_boundary: "their buffers do not meet on the virt boundary",
  chunk: "together they would cross a chunk edge",
  no_plug: "no plug was open, so the neighbour had already gone to the device",
  not_newest: "the neighbour was not the one plugged request that is tried",
  sealed: "the neighbour had reached a limit earlier, and merges no more",
  split: "the front part of a split never merges",
  unmergeable: "flush, FUA and zone append never merge",
  nomerges: "merging is off (nomerges is 2)",
} as const;

/** Why two neighbours on the disk did not become one request. */
export type MergeRefusal = keyof typeof MERGE_REFUSALS;

/** What keeps a bio from merging with anything. */
function mergeBar(bio: Bio): MergeRefusal | null {
  if (bio.flags & (REQ_FUA | REQ_PREFLUSH) || bio.op === "append") return "unmergeable";
  return bio.flags & REQ_NOMERGE ? "split" : null;
}

/** struct request: a chain of bios that are adjacent on the disk. */
export class Request {
  queue!: RequestQueue;
  first!: Bio;
  last!: Bio;
  startBytes = 0;
  sizeBytes = 0;
  /** nr_phys_segments. */
  segments = 0;
  merges = 0;
  /** What keeps it from merging with anything. */
  bar: MergeRefusal | null = null;
  /** Why it did not join a neighbour. Counted at dispatch, since a scheduler may merge it after all. */
  refusal: MergeRefusal | null = null;

  init(queue: RequestQueue, bio: Bio, segments: number): void {
    this.queue = queue;
    this.first = bio;
    this.last = bio;
    this.startBytes = bio.startBytes;
    this.sizeBytes = bio.sizeBytes;
    this.segments = segments;
    this.merges = 0;
    this.bar = mergeBar(bio);
    this.refusal = null;
  }

  /** Whether `next` does the same on the same device, and starts where this ends. */
  precedes(next: Request): boolean {
    return (
      this.startBytes + this.sizeBytes === next.startBytes &&
      this.first.op === next.first.op &&
      this.queue === next.queue
    );
  }

  adjoins(other: Request): boolean {
    return this.precedes(other) || other.precedes(this);
  }

  /** Takes over the bios of a neighbour on either side. */
  absorb(other: Request): void {
    if (this.precedes(other)) {
      this.last.next = other.first;
      this.last = other.last;
    } else {
      other.last.next = this.first;
      this.first = other.first;
      this.startBytes = other.startBytes;
    }
    this.sizeBytes += other.sizeBytes;
    this.segments += other.segments;
    this.merges += other.merges + 1;
  }
}

export function biosOf(request: Seen<Request>): Seen<Bio>[] {
  const bios: Seen<Bio>[] = [];
  for (let bio: Seen<Bio> | null = request.first; bio !== null; bio = bio.next) bios.push(bio);
  return bios;
}
