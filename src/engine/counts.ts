import { addCounts, COUNTER, type Counts } from "../model/counters.js";
import { failsAnything } from "../workload/faults.js";
import { REQ_FUA, REQ_PREFLUSH } from "../workload/flags.js";
import type { IoOutcome, Outcome, RequestOutcome } from "./outcome.js";

// What each I/O, bio and request of an outcome adds to the counters.

const { ios: IOS, bios: BIOS, splits: SPLITS, merges: MERGES, requests: REQUESTS, internal: INTERNAL } = COUNTER;

function countIo(counts: Counts, { call, result, splits, failedByDevice }: IoOutcome, times: number): void {
  const { lengthBytes, flags } = call;
  const transferredBytes = result < 0 ? 0 : result < lengthBytes ? result : lengthBytes;
  counts[IOS.total] += times;
  if (call.op === "read") {
    counts[IOS.reads] += times;
    counts[IOS.read_bytes] += times * lengthBytes;
    counts[IOS.transferred_read_bytes] += times * transferredBytes;
  } else {
    counts[IOS.writes] += times;
    counts[IOS.write_bytes] += times * lengthBytes;
    counts[IOS.transferred_write_bytes] += times * transferredBytes;
    if (flags & REQ_FUA) counts[IOS.fua] += times;
    if (flags & REQ_PREFLUSH) counts[IOS.preflush] += times;
  }
  counts[result < 0 ? IOS.failed : result < lengthBytes ? IOS.short : IOS.completed] += times;
  if (splits > 0) counts[SPLITS.total] += times * splits;
  if (!failsAnything(call.faults)) return;
  counts[IOS.faults] += times;
  if (result >= lengthBytes && !failedByDevice) counts[IOS.faults_without_effect] += times;
}

function countBios(counts: Counts, { bios }: Outcome, times: number): void {
  let bvecs = 0;
  let pageMerges = 0;
  let samePageMerges = 0;
  for (let index = 0; index < bios.used; index++) {
    const bio = bios.items[index];
    bvecs += bio.vecs;
    pageMerges += bio.pageMerges;
    samePageMerges += bio.samePageMerges;
  }
  counts[BIOS.total] += times * bios.used;
  counts[BIOS.bvecs] += times * bvecs;
  if (pageMerges > 0) counts[BIOS.page_merges] += times * pageMerges;
  if (samePageMerges > 0) counts[BIOS.same_page_merges] += times * samePageMerges;
}

export function countRequest(counts: Counts, request: RequestOutcome, times: number): void {
  counts[REQUESTS.total] += times;
  counts[REQUESTS.segments] += times * request.segments;
  if (!request.plugged) counts[REQUESTS.unplugged] += times;
  if (request.merges > 0) counts[MERGES.total] += times * request.merges;
  counts[INTERNAL.request_bytes] += times * request.sizeBytes;
  if (request.isSplitOff) counts[INTERNAL.split_off_requests] += times;
}

/** A negative `times` takes them away. */
function countBiosAndRequests(counts: Counts, outcome: Outcome, times: number): void {
  const { requests } = outcome;
  countBios(counts, outcome, times);
  for (let index = 0; index < requests.used; index++) countRequest(counts, requests.items[index], times);
}

/** Adds all of a batch. */
export function countOutcome(counts: Counts, outcome: Outcome, times: number): void {
  const { ios } = outcome;
  addCounts(counts, outcome.counted, times, outcome.firstCounted);
  for (let index = 0; index < ios.used; index++) countIo(counts, ios.items[index], times);
  countBiosAndRequests(counts, outcome, times);
}

/** Adds what contiguous memory changes of a batch's bios, splits and requests, and returns `counts`. */
export function countShift(counts: Counts, scattered: Outcome, contiguous: Outcome): Counts {
  counts[SPLITS.total] += contiguous.splits.length - scattered.splits.length;
  countBiosAndRequests(counts, contiguous, 1);
  countBiosAndRequests(counts, scattered, -1);
  return counts;
}

/** Adds each I/O, and the requests that start with it, to the counts that `countsOf` picks for it. */
export function countByIo({ ios, requests }: Outcome, countsOf: (io: IoOutcome) => Counts): void {
  const picked = ios.inUse().map(countsOf);
  for (let index = 0; index < ios.used; index++) countIo(picked[index], ios.items[index], 1);
  for (const request of requests.inUse()) countRequest(picked[request.io], request, 1);
}
