import type { Waiting } from "../../../engine/load-disk.js";
import type { Call } from "../../../workload/call.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../../workload/flags.js";
import { type CapturedBio, type CapturedRequest, partsOf } from "../../../workload/observed.js";

/** A bio's neighbour is looked for among about this many before it. */
const KEPT_ROWS = 8192;

/** What the merges of a capture show, and the neighbours that did not merge. */
export class MergeSigns {
  /** The largest request that neighbours would have made, had they merged. */
  refusedBytes = 0;
  /** By the bios of a request that took no more: the least that it would have grown to. */
  readonly refusedAtBios = new Map<number, number>();
  anyRefusedInPlug = false;
  /** Whether a request has bios that did not follow one another in one plug. */
  private wasBusy = false;
  /** Of the requests that were the next to go when a neighbour came: how many took it, and how many had room and did not. */
  private readonly next = { took: 0, refused: 0 };
  private readonly counted = new WeakSet<CapturedRequest>();
  private largestBytes = 0;
  private readonly begun = new WeakSet<CapturedRequest>();
  /** Those that could take a merge, by where they end. */
  private readonly ends = new Map<string, CapturedBio>();

  /** null if the disk was never that busy. */
  get waiting(): Waiting | null {
    if (!this.wasBusy) return null;
    return this.next.refused > this.next.took ? "next" : "dispatch";
  }

  /** `previous` is that of the row before it in its batch. Returns whether a sign of a limit moved. */
  see({ device, op, flags, offsetBytes, lengthBytes }: Call, bio: CapturedBio, previous: CapturedBio | null): boolean {
    const { first, last, queuedAt } = bio;
    const { request } = first;
    if (request === null || op === "append" || flags & (REQ_FUA | REQ_PREFLUSH)) return false;
    if (this.begun.has(request) && request !== previous?.last.request) {
      this.wasBusy = true;
      if (queuedAt > request.nextAt && !this.counted.has(request)) {
        this.next.took++;
        this.counted.add(request);
      }
    }
    this.largestBytes = Math.max(this.largestBytes, request.sizeBytes);
    for (const part of partsOf(bio)) if (part.request && part.request.bios > 1) this.begun.add(part.request);
    const neighbour = this.ends.get(`${device} ${op} ${offsetBytes}`);
    const hasMoved =
      neighbour !== undefined &&
      first === last &&
      this.seeNeighbour(neighbour, bio, lengthBytes, neighbour === previous);
    if (this.ends.size === KEPT_ROWS) this.ends.clear();
    this.ends.set(`${device} ${op} ${offsetBytes + lengthBytes}`, bio);
    return hasMoved;
  }

  private seeNeighbour(neighbour: CapturedBio, bio: CapturedBio, lengthBytes: number, sharesPlug: boolean): boolean {
    const front = neighbour.last.request;
    if (!front || front === bio.first.request) return false;
    const { queuedAt } = bio;
    const sizeBytes = front.sizeBytes + lengthBytes;
    if (queuedAt > neighbour.dispatchedAt || !(sharesPlug || neighbour.insertedAt < queuedAt)) return false;
    if (!sharesPlug && queuedAt > front.nextAt) {
      if (sizeBytes <= this.largestBytes) this.next.refused++;
      return false;
    }
    const leastBytes = this.refusedAtBios.get(front.bios) ?? Number.POSITIVE_INFINITY;
    const hasMoved = (sharesPlug && !this.anyRefusedInPlug) || sizeBytes > this.refusedBytes || sizeBytes < leastBytes;
    this.anyRefusedInPlug ||= sharesPlug;
    this.refusedBytes = Math.max(this.refusedBytes, sizeBytes);
    this.refusedAtBios.set(front.bios, Math.min(sizeBytes, leastBytes));
    return hasMoved;
  }
}
