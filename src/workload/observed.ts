import type { Call, QueueWait } from "./call.js";

// What really happened, as a trace or a booted kernel shows it. The model is compared with this, so it must never
// import this file. Fitting may read observations, and must then mark the row.

/** Inputs that the model took from the observation that it is compared with. The keys appear in the stats. */
export const FITTED_INPUTS = {
  limits: "determined the fitted limits",
  memory: "had a split that is only consistent with max_segments, as a capture does not show memory",
  timing: "used the capture's timing to decide on merges",
  failure: "had the real failure copied",
  file_end: "had the end of the file taken from the real short read",
} as const;

export type FittedInput = keyof typeof FITTED_INPUTS;

export interface Observed {
  /** What the call returned: bytes, or an errno's name. Empty if the trace does not say. */
  readonly result: string;
  /** For a row of a block-level capture: the requests that it became. */
  readonly bio: CapturedBio | null;
  /** If these are set, the model's result or requests are fitted, not predicted. */
  readonly resultFit: FittedInput | null;
  readonly requestsFit: FittedInput | null;
}

const NOTHING: Observed = { result: "", bio: null, resultFit: null, requestsFit: null };

/** An observation is immutable, so copies of a row share it. */
export const observedOf = (call: Call): Observed => (call.observed as Observed | null) ?? NOTHING;

export function observe(call: Call, result: string, bio: CapturedBio | null = null): void {
  call.observed = result === "" && bio === null ? null : { result, bio, resultFit: null, requestsFit: null };
}

export function markFitted(call: Call, marks: Partial<Pick<Observed, "resultFit" | "requestsFit">>): void {
  call.observed = { ...observedOf(call), ...marks };
}

export type BlockRange = [startBytes: number, sizeBytes: number];

export interface BlockActivity {
  bios: BlockRange[];
  requests: BlockRange[];
  splits: number;
  merges: number;
}

/** What a booted kernel did with one batch. */
export interface ObservedBatch {
  /** For each read or write: bytes, or a negative errno. */
  results: number[];
  pinned: number;
  unpinned: number;
  /** null without the tracepoints, or if events were lost. */
  activity: BlockActivity | null;
}

/** A request that the traced kernel sent. */
export interface CapturedRequest {
  readonly sizeBytes: number;
  /** The count, bytes and pages of the request's bios that the capture shows being queued. */
  bios: number;
  queuedBytes: number;
  pages: number;
  /** When the request became the next to be dispatched: it was inserted, and the previous one was dispatched. */
  nextAt: number;
}

/** One part of a split bio, or all of a bio that was not split. */
export interface CapturedPart {
  /** The part's offset in its bio. */
  readonly placeBytes: number;
  readonly lengthBytes: number;
  /** null if the capture does not show the part's request. */
  readonly request: CapturedRequest | null;
  /** The part's offset in its request. */
  readonly leadBytes: number;
  readonly next: CapturedPart | null;
}

/** The requests that one row became. Immutable once the row is delivered, so copies of the row share it. */
export interface CapturedBio extends QueueWait {
  readonly first: CapturedPart;
  readonly last: CapturedPart;
  /** Whether the capture has completions, so that it would show a failure. */
  readonly showsResult: boolean;
  /** Whether the capture has split events and no requests. Its parts then show its splits, but not its merges. */
  readonly showsOnlySplits: boolean;
}

export function partsOf({ first }: CapturedBio): CapturedPart[] {
  const parts: CapturedPart[] = [];
  for (let part: CapturedPart | null = first; part !== null; part = part.next) parts.push(part);
  return parts;
}

/** Whether the capture shows the request of every part. */
export function isShown({ first }: CapturedBio): boolean {
  for (let part: CapturedPart | null = first; part !== null; part = part.next) if (part.request === null) return false;
  return true;
}

/** Merges depend on timing, and a capture starts and ends in the middle of some I/O. So this share may differ or be missing. */
export const TOLERATED_SHARE = 0.01;

export const isTolerated = (differing: number, all: number): boolean => differing <= TOLERATED_SHARE * all;
