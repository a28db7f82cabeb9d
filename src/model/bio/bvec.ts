import { PAGE_BYTES } from "../../base/units.js";
import type { QueueLimits } from "../queue/limits.js";

/** A physically contiguous piece of memory. */
export interface Bvec {
  pfn: number;
  offsetBytes: number;
  lengthBytes: number;
}

/** Whether a piece at (`pfn`, `offsetBytes`) starts where one that runs `endBytes` past `previousPfn` stops. */
export function continues(previousPfn: number, endBytes: number, pfn: number, offsetBytes: number): boolean {
  return (pfn - previousPfn) * PAGE_BYTES + offsetBytes === endBytes;
}

/** biovec_phys_mergeable: adjacent, and together within one `seg_boundary_mask` window. */
export function physMergeable(limits: QueueLimits, first: Bvec, second: Bvec): boolean {
  return (
    continues(first.pfn, first.offsetBytes + first.lengthBytes, second.pfn, second.offsetBytes) &&
    first.lengthBytes + second.lengthBytes <= limits.bytesToSegmentEdge(first.pfn, first.offsetBytes)
  );
}
