import { PAGE_BYTES, remainder } from "../../../base/units.js";
import type { Batch, Call } from "../../../workload/call.js";
import type { CapturedBio, CapturedRequest } from "../../../workload/captured.js";
import { REQ_FUA, REQ_PREFLUSH } from "../../../workload/flags.js";

/** No chunk is larger. */
const LARGEST_EDGE_BYTES = 2 ** 40;
const MOST_BAD_RANGES = 4096;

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

/** Whether nothing but a limit or a setting keeps the second from merging behind the first. */
function mayFollow(first: Call, second: Call): boolean {
  if (first.op !== second.op || first.op === "append" || (first.flags | second.flags) & (REQ_FUA | REQ_PREFLUSH))
    return false;
  return first.device === second.device && first.offsetBytes + first.lengthBytes === second.offsetBytes;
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
  /** The largest request that neighbours in one plug would have made, had they merged. */
  refusedBytes = 0;
  /** Whether a request has bios that did not follow one another in one plug. */
  wasBusy = false;
  /** As bytes from and to. */
  readonly failed: [number, number][] = [];
  private readonly begun = new WeakSet<CapturedRequest>();

  see({ items, used }: Batch): void {
    let previous: Call | undefined;
    for (const call of items.slice(0, used)) {
      if (call.captured === null) continue;
      this.unitBytes = alignmentOf(call.lengthBytes, alignmentOf(call.offsetBytes, this.unitBytes));
      if (call.op === "append") this.largestAppendBytes = Math.max(this.largestAppendBytes, call.lengthBytes);
      if (call.realResult !== "" && this.failed.length < MOST_BAD_RANGES)
        this.failed.push([call.offsetBytes, call.offsetBytes + call.lengthBytes]);
      this.seeParts(call.offsetBytes, call.captured);
      this.seeMerge(call, call.captured, previous);
      previous = call;
    }
  }

  private seeParts(offsetBytes: number, { parts }: CapturedBio): void {
    for (const part of parts) {
      const { placeBytes, lengthBytes, request, leadBytes } = part;
      const startBytes = offsetBytes + placeBytes;
      this.largestPartBytes = Math.max(this.largestPartBytes, lengthBytes);
      if (part !== parts.at(-1)) this.seeCut(lengthBytes, startBytes + lengthBytes);
      if (request === null) continue;
      this.largestRequestBytes = Math.max(this.largestRequestBytes, request.sizeBytes);
      this.mostBios = Math.max(this.mostBios, request.bios);
      this.mostPages = Math.max(this.mostPages, request.pages);
      const firstBytes = Math.max(0, startBytes - leadBytes);
      while (remainder(firstBytes, this.uncrossedBytes) + request.sizeBytes > this.uncrossedBytes)
        this.uncrossedBytes *= 2;
    }
  }

  private seeCut(frontBytes: number, atBytes: number): void {
    const { count = 0, edgeBytes = LARGEST_EDGE_BYTES } = this.cuts.get(frontBytes) ?? {};
    this.cuts.set(frontBytes, { frontBytes, count: count + 1, edgeBytes: alignmentOf(atBytes, edgeBytes) });
    this.largestRequestBytes = Math.max(this.largestRequestBytes, frontBytes);
  }

  private seeMerge(call: Call, { parts, queuedAt }: CapturedBio, previous: Call | undefined): void {
    const { request } = parts[0];
    const before = previous?.captured?.parts.at(-1)?.request;
    if (request !== null && request !== before && this.begun.has(request)) this.wasBusy = true;
    for (const part of parts) if (part.request && part.request.bios > 1) this.begun.add(part.request);
    if (!previous?.captured || !before || before === request || request === null || parts.length > 1) return;
    if (mayFollow(previous, call) && previous.captured.dispatchedAt > queuedAt)
      this.refusedBytes = Math.max(this.refusedBytes, before.sizeBytes + call.lengthBytes);
  }
}
