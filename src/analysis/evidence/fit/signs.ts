import { PAGE_BYTES, remainder } from "../../../base/units.js";
import type { Batch, Call } from "../../../workload/call.js";
import { type CapturedBio, type CapturedRequest, observedOf, partsOf } from "../../../workload/observed.js";
import { MergeSigns } from "./merge-signs.js";

/** No chunk is larger. */
const LARGEST_EDGE_BYTES = 2 ** 40;

/** The splits that left a front part of one size. */
export interface Splits {
  frontBytes: number;
  count: number;
  /** The largest power of two that all their places on the disk are multiples of. */
  edgeBytes: number;
}

type Largest = "largestRequestBytes" | "largestPartBytes" | "largestAppendBytes" | "mostBios" | "mostPages";

function alignmentOf(atBytes: number, mostBytes: number): number {
  let alignmentBytes = mostBytes;
  while (remainder(atBytes, alignmentBytes) !== 0) alignmentBytes /= 2;
  return alignmentBytes;
}

/**
 * What the rows of a capture show of their disk's limits. Each sign is an extreme, so only the few rows that move one
 * take part in the fit. All other rows are held out: the limits would be the same without them.
 */
export class Signs {
  /** Of a request, and of a part of a bio whether or not its request is shown. */
  largestRequestBytes = 0;
  largestPartBytes = 0;
  largestAppendBytes = 0;
  /** Of one request. */
  mostBios = 1;
  mostPages = 1;
  /** Up to a page: what every offset and length is a multiple of. */
  unitBytes = PAGE_BYTES;
  /** No request crosses a multiple of this. */
  uncrossedBytes = PAGE_BYTES;
  readonly splits = new Map<number, Splits>();
  readonly merges = new MergeSigns();
  failedIos = 0;
  /** By the row in hand. */
  private hasMoved = false;
  /** Every row in one of these helped to move a sign. */
  private readonly trainingRequests = new WeakSet<CapturedRequest>();

  constructor(private readonly onTrainingRow: (call: Call) => void) {}

  see({ items, used }: Batch): void {
    let previous: CapturedBio | null = null;
    for (const call of items.slice(0, used)) {
      const { bio, result } = observedOf(call);
      if (bio === null) continue;
      if (result !== "") this.failedIos++;
      const unitBytes = alignmentOf(call.lengthBytes, alignmentOf(call.offsetBytes, this.unitBytes));
      this.hasMoved = unitBytes < this.unitBytes;
      this.unitBytes = unitBytes;
      if (call.op === "append") this.raise("largestAppendBytes", call.lengthBytes);
      this.seeParts(call.offsetBytes, bio);
      if (this.merges.see(call, bio, previous)) this.hasMoved = true;
      this.noteTraining(call, bio);
      previous = bio;
    }
  }

  private noteTraining(call: Call, bio: CapturedBio): void {
    const requests = partsOf(bio).flatMap(({ request }) => request ?? []);
    if (this.hasMoved) for (const request of requests) this.trainingRequests.add(request);
    if (this.hasMoved || requests.some((request) => this.trainingRequests.has(request))) this.onTrainingRow(call);
  }

  private raise(sign: Largest, value: number): void {
    if (value <= this[sign]) return;
    this[sign] = value;
    this.hasMoved = true;
  }

  private seeParts(offsetBytes: number, bio: CapturedBio): void {
    for (const part of partsOf(bio)) {
      const { placeBytes, lengthBytes, request, leadBytes } = part;
      const startBytes = offsetBytes + placeBytes;
      this.raise("largestPartBytes", lengthBytes);
      if (part !== bio.last) this.seeSplit(lengthBytes, startBytes + lengthBytes);
      if (request === null) continue;
      this.raise("largestRequestBytes", request.sizeBytes);
      this.raise("mostBios", request.bios);
      this.raise("mostPages", request.pages);
      // Under a stripe, parts that lie apart in the bio may meet on a disk.
      if (bio.first !== bio.last) this.seeSpan(startBytes, lengthBytes);
      else this.seeSpan(Math.max(0, startBytes - leadBytes), request.sizeBytes);
    }
  }

  private seeSpan(startBytes: number, lengthBytes: number): void {
    while (remainder(startBytes, this.uncrossedBytes) + lengthBytes > this.uncrossedBytes) {
      this.uncrossedBytes *= 2;
      this.hasMoved = true;
    }
  }

  private seeSplit(frontBytes: number, atBytes: number): void {
    const earlier = this.splits.get(frontBytes);
    const edgeBytes = alignmentOf(atBytes, earlier?.edgeBytes ?? LARGEST_EDGE_BYTES);
    if (edgeBytes !== earlier?.edgeBytes) this.hasMoved = true;
    this.splits.set(frontBytes, { frontBytes, count: (earlier?.count ?? 0) + 1, edgeBytes });
  }
}
