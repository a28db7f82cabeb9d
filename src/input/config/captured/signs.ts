import { PAGE_BYTES, remainder } from "../../../base/units.js";
import type { Batch, Call } from "../../../workload/call.js";
import { type CapturedBio, partsOf } from "../../../workload/captured.js";
import { MergeSigns } from "./merge-signs.js";

/** No chunk is larger. */
const LARGEST_EDGE_BYTES = 2 ** 40;

/** The cuts that left a front part of one size. */
export interface Cuts {
  frontBytes: number;
  count: number;
  /** The largest power of two that all their places on the disk are multiples of. */
  edgeBytes: number;
}

function alignmentOf(atBytes: number, mostBytes: number): number {
  let alignmentBytes = mostBytes;
  while (remainder(atBytes, alignmentBytes) !== 0) alignmentBytes /= 2;
  return alignmentBytes;
}

/** What the rows of a capture show of their disk's limits. */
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
  readonly cuts = new Map<number, Cuts>();
  readonly merges = new MergeSigns();
  failedIos = 0;

  see({ items, used }: Batch): void {
    let previous: Call | undefined;
    for (const call of items.slice(0, used)) {
      if (call.captured === null) continue;
      this.unitBytes = alignmentOf(call.lengthBytes, alignmentOf(call.offsetBytes, this.unitBytes));
      if (call.op === "append") this.largestAppendBytes = Math.max(this.largestAppendBytes, call.lengthBytes);
      if (call.realResult !== "") this.failedIos++;
      this.seeParts(call.offsetBytes, call.captured);
      this.merges.see(call, call.captured, previous);
      previous = call;
    }
  }

  private seeParts(offsetBytes: number, bio: CapturedBio): void {
    for (const part of partsOf(bio)) {
      const { placeBytes, lengthBytes, request, leadBytes } = part;
      const startBytes = offsetBytes + placeBytes;
      this.largestPartBytes = Math.max(this.largestPartBytes, lengthBytes);
      if (part !== bio.last) this.seeCut(lengthBytes, startBytes + lengthBytes);
      if (request === null) continue;
      this.largestRequestBytes = Math.max(this.largestRequestBytes, request.sizeBytes);
      this.mostBios = Math.max(this.mostBios, request.bios);
      this.mostPages = Math.max(this.mostPages, request.pages);
      // Under a stripe, parts that lie apart in the bio may meet on a disk.
      if (bio.first !== bio.last) this.seeSpan(startBytes, lengthBytes);
      else this.seeSpan(Math.max(0, startBytes - leadBytes), request.sizeBytes);
    }
  }

  private seeSpan(startBytes: number, lengthBytes: number): void {
    while (remainder(startBytes, this.uncrossedBytes) + lengthBytes > this.uncrossedBytes) this.uncrossedBytes *= 2;
  }

  private seeCut(frontBytes: number, atBytes: number): void {
    const { count = 0, edgeBytes = LARGEST_EDGE_BYTES } = this.cuts.get(frontBytes) ?? {};
    this.cuts.set(frontBytes, { frontBytes, count: count + 1, edgeBytes: alignmentOf(atBytes, edgeBytes) });
  }
}
