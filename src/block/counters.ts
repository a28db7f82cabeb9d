import { Histogram } from "../base/histogram.js";
import type { MergeRefusal } from "./request.js";
import type { SplitCause } from "./split.js";

/** What the block layer has done so far. */
export class BlockCounters {
  bios = 0;
  bvecs = 0;
  pageMerges = 0;
  samePageMerges = 0;
  splits = 0;
  readonly splitCauses: Record<SplitCause, number> = { max_sectors: 0, max_segments: 0, virt_boundary: 0, chunk: 0 };
  merges = 0;
  readonly refusals = new Map<MergeRefusal, number>();
  requests = 0;
  /** Requests that went to the device with no plug open. */
  unplugged = 0;
  segments = 0;
  readonly requestSectors = new Histogram();
  readonly requestSegments = new Histogram();
}
