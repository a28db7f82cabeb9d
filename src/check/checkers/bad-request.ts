import { PAGE_BYTES, remainder } from "../../base/units.js";
import { continues } from "../../model/bio/bvec.js";
import { forEachPieceOf } from "../../model/bio/walk.js";
import type { Listener, Seen } from "../../model/events.js";
import type { QueueLimits } from "../../model/queue/limits.js";
import { biosOf, type Request } from "../../model/queue/request.js";
import type { CheckContext } from "../checker.js";
import { violation } from "../finding.js";

/** Physically contiguous memory. */
type Run = { pfn: number; offsetBytes: number; lengthBytes: number };

/** A request is one that its device can take. The limits are applied afresh, with no help from the code that splits. */
export class BadRequest implements Listener {
  constructor(private readonly context: CheckContext) {}

  requestStarted(request: Seen<Request>): void {
    const problem = this.positionProblem(request) ?? this.memoryProblem(request);
    if (problem === null) return;
    const { owner: io } = request.first;
    const detail = `a request of ${request.sizeBytes} bytes ${problem}`;
    this.context.report(io, violation("bad-request", "blk_mq_start_request", io.exit, detail));
  }

  private positionProblem({ startBytes, sizeBytes, first, queue }: Seen<Request>): string | null {
    const { logicalBlockBytes, maxRequestBytes, chunkBytes, appendBytes, capacityBytes } = queue.limits;
    const { kernel } = this.context.system;
    if (sizeBytes <= 0 || sizeBytes % logicalBlockBytes !== 0)
      return `is not a whole number of ${logicalBlockBytes}-byte blocks`;
    if (remainder(startBytes, logicalBlockBytes) !== 0) return `starts within a ${logicalBlockBytes}-byte block`;
    if (first.op === "append") return sizeBytes > appendBytes ? `passes the zone append limit of ${appendBytes}` : null;
    // Where chunks alone cap a request, the kernel itself passes max_sectors.
    if (sizeBytes > maxRequestBytes && !(chunkBytes > 0 && kernel.chunkCap === "edge-alone"))
      return `passes max_sectors (${maxRequestBytes} bytes)`;
    if (chunkBytes > 0 && remainder(startBytes, chunkBytes) + sizeBytes > chunkBytes) return "crosses a chunk edge";
    // A file's extents are not checked against the device's size here.
    return first.owner.path !== "iomap" && startBytes + sizeBytes > capacityBytes ? "passes the device's end" : null;
  }

  private memoryProblem(request: Seen<Request>): string | null {
    const { limits } = request.queue;
    const runs: Run[] = [];
    let anyEmpty = false;
    for (const bio of biosOf(request)) {
      const lackingBytes = forEachPieceOf(bio, (pfn, offsetBytes, lengthBytes) => {
        const last = runs.at(-1);
        anyEmpty ||= lengthBytes <= 0;
        if (last && continues(last.pfn, last.offsetBytes + last.lengthBytes, pfn, offsetBytes))
          last.lengthBytes += lengthBytes;
        else runs.push({ pfn, offsetBytes, lengthBytes });
      });
      if (lackingBytes > 0) return `has no memory for ${lackingBytes} of them`;
    }
    if (anyEmpty) return "has an empty bvec";
    const fewestSegments = runs.reduce((sum, each) => sum + Math.ceil(each.lengthBytes / limits.maxSegmentBytes), 0);
    const segments = Math.max(request.segments, fewestSegments);
    if (segments > limits.maxSegments) return `has ${segments} segments, and max_segments is ${limits.maxSegments}`;
    return this.alignmentProblem(runs, limits) ?? gapProblem(runs, limits);
  }

  private alignmentProblem(runs: readonly Run[], limits: Seen<QueueLimits>): string | null {
    const mask = limits.dmaAlignmentMask & (limits.logicalBlockBytes - 1);
    const misaligned = runs.filter(({ offsetBytes, lengthBytes }) => (offsetBytes | lengthBytes) & mask);
    // A kernel that checks addresses only while it splits lets a bio within one page through.
    const unchecked = ({ offsetBytes, lengthBytes }: Run): boolean =>
      this.context.system.kernel.alignment === "dma-when-splitting" && offsetBytes + lengthBytes <= PAGE_BYTES;
    return misaligned.every(unchecked) ? null : `has memory that is not aligned to ${mask + 1} bytes for DMA`;
  }
}

/** Synthetic frames say nothing of a boundary beyond a page. */
function gapProblem(runs: readonly Run[], limits: Seen<QueueLimits>): string | null {
  const mask = limits.virtBoundaryMask & (PAGE_BYTES - 1);
  const hasGap = runs.some(
    ({ offsetBytes }, at) => at > 0 && (offsetBytes | (runs[at - 1].offsetBytes + runs[at - 1].lengthBytes)) & mask,
  );
  return hasGap ? "has a gap at the virt boundary" : null;
}
