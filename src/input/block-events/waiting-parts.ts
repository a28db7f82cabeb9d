import { mixedWide } from "../../base/hash.js";
import type { Op } from "../../workload/call.js";
import type { Part } from "./tracked-bio.js";

/** Twice the number of rows that can be held. */
const BUCKETS = 32768;

const bucketAt = (startBytes: number): number => mixedWide(1, startBytes) & (BUCKETS - 1);

function sharesStart({ older, startBytes }: Part, from = older): boolean {
  for (let other = from; other !== null; other = other.older) if (other.startBytes === startBytes) return true;
  return false;
}

/** The parts that await their request, hashed by start. A Map would box each offset, and rehash all the time. */
export class WaitingParts {
  /** The number of distinct start offsets among the parts. */
  distinctStarts = 0;
  /** The newest part in each bucket. */
  private readonly buckets = new Array<Part | null>(BUCKETS).fill(null);

  /** If several parts start there: the newest that ends at `endBytes`, or else the newest. */
  at(device: number, op: Op | null, startBytes: number, endBytes: number): Part | undefined {
    let found: Part | undefined;
    for (let part = this.buckets[bucketAt(startBytes)]; part !== null; part = part.older) {
      if (part.startBytes !== startBytes || part.device !== device || part.op !== op) continue;
      if (startBytes + part.lengthBytes === endBytes) return part;
      found ??= part;
    }
    return found;
  }

  add(part: Part): void {
    const bucket = bucketAt(part.startBytes);
    part.isWaiting = true;
    part.older = this.buckets[bucket];
    this.buckets[bucket] = part;
    if (!sharesStart(part)) this.distinctStarts++;
  }

  remove(part: Part): void {
    const { buckets } = this;
    const bucket = bucketAt(part.startBytes);
    let newer = buckets[bucket];
    if (newer === part) buckets[bucket] = part.older;
    else {
      while (newer !== null && newer.older !== part) newer = newer.older;
      if (newer !== null) newer.older = part.older;
    }
    part.isWaiting = false;
    part.older = null;
    if (!sharesStart(part, buckets[bucket])) this.distinctStarts--;
  }
}
