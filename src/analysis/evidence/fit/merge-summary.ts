import type { MergeDeadline } from "../../../engine/load-disk.js";
import type { Call } from "../../../workload/call.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../../workload/flags.js";
import { type CapturedBio, type CapturedRequest, partsOf } from "../../../workload/observed.js";

/** A bio's neighbour is searched for among at most this many earlier bios. */
const MAX_KEPT_ROWS = 8192;

/** Summarises which neighbours in a capture merged, and which did not. */
export class MergeSummary {
  /** The largest request that neighbours would have made, had they merged. */
  refusedBytes = 0;
  /** For requests that refused a merge, keyed by their bio count: the smallest size that the merge would have given. */
  readonly refusedAtBios = new Map<number, number>();
  anyRefusedInPlug = false;
  /** Whether a request has bios that did not follow one another in one plug. */
  private wasBusy = false;
  /** Of the requests that were next to be dispatched when a neighbour arrived: how many merged, and how many had room and did not. */
  private readonly whileNext = { merged: 0, refused: 0 };
  private readonly counted = new WeakSet<CapturedRequest>();
  private largestBytes = 0;
  private readonly multiBioRequests = new WeakSet<CapturedRequest>();
  /** The bios that could take a back merge, keyed by where they end. */
  private readonly ends = new Map<string, CapturedBio>();

  /** null if no request merged while it waited for the disk. */
  get mergeDeadline(): MergeDeadline | null {
    if (!this.wasBusy) return null;
    return this.whileNext.refused > this.whileNext.merged ? "next" : "dispatch";
  }

  /** `previous` is the bio of the previous row in the batch. Returns whether a figure that the fit uses changed. */
  add({ device, op, flags, offsetBytes, lengthBytes }: Call, bio: CapturedBio, previous: CapturedBio | null): boolean {
    const { first, last, queuedAt } = bio;
    const { request } = first;
    if (request === null || op === "append" || flags & (REQ_FUA | REQ_PREFLUSH)) return false;
    if (this.multiBioRequests.has(request) && request !== previous?.last.request) {
      this.wasBusy = true;
      if (queuedAt > request.nextAt && !this.counted.has(request)) {
        this.whileNext.merged++;
        this.counted.add(request);
      }
    }
    this.largestBytes = Math.max(this.largestBytes, request.sizeBytes);
    for (const part of partsOf(bio)) if (part.request && part.request.bios > 1) this.multiBioRequests.add(part.request);
    const neighbour = this.ends.get(`${device} ${op} ${offsetBytes}`);
    const hasChanged =
      neighbour !== undefined &&
      first === last &&
      this.addNeighbour(neighbour, bio, lengthBytes, neighbour === previous);
    if (this.ends.size === MAX_KEPT_ROWS) this.ends.clear();
    this.ends.set(`${device} ${op} ${offsetBytes + lengthBytes}`, bio);
    return hasChanged;
  }

  private addNeighbour(neighbour: CapturedBio, bio: CapturedBio, lengthBytes: number, sharesPlug: boolean): boolean {
    const front = neighbour.last.request;
    if (!front || front === bio.first.request) return false;
    const { queuedAt } = bio;
    const sizeBytes = front.sizeBytes + lengthBytes;
    if (queuedAt > neighbour.dispatchedAt || !(sharesPlug || neighbour.insertedAt < queuedAt)) return false;
    if (!sharesPlug && queuedAt > front.nextAt) {
      if (sizeBytes <= this.largestBytes) this.whileNext.refused++;
      return false;
    }
    const minBytes = this.refusedAtBios.get(front.bios) ?? Number.POSITIVE_INFINITY;
    const hasChanged = (sharesPlug && !this.anyRefusedInPlug) || sizeBytes > this.refusedBytes || sizeBytes < minBytes;
    this.anyRefusedInPlug ||= sharesPlug;
    this.refusedBytes = Math.max(this.refusedBytes, sizeBytes);
    this.refusedAtBios.set(front.bios, Math.min(sizeBytes, minBytes));
    return hasChanged;
  }
}
