// What a block-level capture shows of the rows that are made from it. A moment is an event's place in the capture.

/** A request that the traced kernel sent. */
export interface CapturedRequest {
  readonly sizeBytes: number;
  /** Of the bios in it that the capture shows being queued: how many, their bytes and their pages. */
  bios: number;
  queuedBytes: number;
  pages: number;
  /** From when it was the next to go: it was inserted, and the one before it had gone. */
  nextAt: number;
}

/** A stretch of a bio that was not cut. */
export interface CapturedPart {
  /** Where it starts in its bio. */
  readonly placeBytes: number;
  readonly lengthBytes: number;
  /** null if the capture does not show it. */
  readonly request: CapturedRequest | null;
  /** How much of the request lies before it. */
  readonly leadBytes: number;
  readonly next: CapturedPart | null;
}

/** What became of one row. Once the row is handed on it never changes, so copies of the row share it. */
export interface CapturedBio {
  readonly first: CapturedPart;
  readonly last: CapturedPart;
  readonly queuedAt: number;
  /** When it left its task's plug. `queuedAt` if the capture does not show that. */
  readonly insertedAt: number;
  /** When its last part went to the driver. `queuedAt` if the capture does not show that. */
  readonly dispatchedAt: number;
  /** Whether the capture has completions, so that it would show a failure. */
  readonly showsResult: boolean;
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

/** Merges depend on timing, and a capture has two ragged ends. So this share of its I/O may differ or be missing. */
export const TOLERATED_SHARE = 0.01;
