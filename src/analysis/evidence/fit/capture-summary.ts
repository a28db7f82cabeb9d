import { PAGE_BYTES, remainder } from "../../../base/units.js";
import type { Batch, Call } from "../../../workload/call.js";
import { type CapturedBio, type CapturedRequest, observedOf, partsOf } from "../../../workload/observed.js";
import { MergeSummary } from "./merge-summary.js";

const MAX_CHUNK_BYTES = 2 ** 40;

/** The splits that left a front part of one size. */
export interface SplitGroup {
  frontBytes: number;
  count: number;
  /** The largest power of two that all their disk offsets are multiples of. */
  alignmentBytes: number;
}

type Maximum = "largestRequestBytes" | "largestPartBytes" | "largestAppendBytes" | "maxBios" | "maxPages";

function alignmentOf(atBytes: number, maxBytes: number): number {
  let alignmentBytes = maxBytes;
  while (remainder(atBytes, alignmentBytes) !== 0) alignmentBytes /= 2;
  return alignmentBytes;
}

/**
 * The figures of a capture that limits are fitted to. Each is a maximum or a minimum, so only the few rows that change one
 * take part in the fit. All other rows are held out: the limits would be the same without them.
 */
export class CaptureSummary {
  largestRequestBytes = 0;
  /** The largest part of a bio, whether or not the capture shows its request. */
  largestPartBytes = 0;
  largestAppendBytes = 0;
  /** The most bios and pages in one request. */
  maxBios = 1;
  maxPages = 1;
  /** The alignment of all offsets and lengths, up to a page. */
  unitBytes = PAGE_BYTES;
  /** No request crosses a multiple of this. */
  uncrossedBoundaryBytes = PAGE_BYTES;
  readonly splits = new Map<number, SplitGroup>();
  readonly merges = new MergeSummary();
  failedIos = 0;
  /** Whether the current row changed a figure. */
  private hasChanged = false;
  /** Requests that changed a figure. All their rows count as training rows. */
  private readonly trainingRequests = new WeakSet<CapturedRequest>();

  constructor(private readonly onTrainingRow: (call: Call) => void) {}

  add({ items, used }: Batch): void {
    let previous: CapturedBio | null = null;
    for (const call of items.slice(0, used)) {
      const { bio, result } = observedOf(call);
      if (bio === null) continue;
      if (result !== "") this.failedIos++;
      const unitBytes = alignmentOf(call.lengthBytes, alignmentOf(call.offsetBytes, this.unitBytes));
      this.hasChanged = unitBytes < this.unitBytes;
      this.unitBytes = unitBytes;
      if (call.op === "append") this.raise("largestAppendBytes", call.lengthBytes);
      this.addParts(call.offsetBytes, bio);
      if (this.merges.add(call, bio, previous)) this.hasChanged = true;
      this.markIfTraining(call, bio);
      previous = bio;
    }
  }

  private markIfTraining(call: Call, bio: CapturedBio): void {
    const requests = partsOf(bio).flatMap(({ request }) => request ?? []);
    if (this.hasChanged) for (const request of requests) this.trainingRequests.add(request);
    if (this.hasChanged || requests.some((request) => this.trainingRequests.has(request))) this.onTrainingRow(call);
  }

  private raise(key: Maximum, value: number): void {
    if (value <= this[key]) return;
    this[key] = value;
    this.hasChanged = true;
  }

  private addParts(offsetBytes: number, bio: CapturedBio): void {
    for (const part of partsOf(bio)) {
      const { placeBytes, lengthBytes, request, leadBytes } = part;
      const startBytes = offsetBytes + placeBytes;
      this.raise("largestPartBytes", lengthBytes);
      if (part !== bio.last) this.addSplit(lengthBytes, startBytes + lengthBytes);
      if (bio.showsOnlySplits) this.addSpan(startBytes, lengthBytes);
      if (request === null) continue;
      this.raise("largestRequestBytes", request.sizeBytes);
      this.raise("maxBios", request.bios);
      this.raise("maxPages", request.pages);
      // Under a stripe, parts that lie apart in the bio may meet on a disk.
      if (bio.first !== bio.last) this.addSpan(startBytes, lengthBytes);
      else this.addSpan(Math.max(0, startBytes - leadBytes), request.sizeBytes);
    }
  }

  private addSpan(startBytes: number, lengthBytes: number): void {
    while (remainder(startBytes, this.uncrossedBoundaryBytes) + lengthBytes > this.uncrossedBoundaryBytes) {
      this.uncrossedBoundaryBytes *= 2;
      this.hasChanged = true;
    }
  }

  private addSplit(frontBytes: number, atBytes: number): void {
    const earlier = this.splits.get(frontBytes);
    const alignmentBytes = alignmentOf(atBytes, earlier?.alignmentBytes ?? MAX_CHUNK_BYTES);
    if (alignmentBytes !== earlier?.alignmentBytes) this.hasChanged = true;
    this.splits.set(frontBytes, { frontBytes, count: (earlier?.count ?? 0) + 1, alignmentBytes });
  }
}
