import type { Op } from "../../workload/call.js";
import type { CapturedBio, CapturedPart, CapturedRequest } from "../../workload/observed.js";
import type { BlockEvent } from "./event.js";

// Classes and linked lists are used here instead of literals and arrays. Rows live long, so V8 would allocate literals
// and arrays straight into its old generation, where they would keep young objects alive.

/** A bio that is being tracked through the capture. */
export class TrackedBio implements CapturedBio {
  readonly first: Part;
  last: Part;
  readonly queuedAt: number;
  insertedAt: number;
  dispatchedAt: number;
  /** Whether a merge event named this bio. */
  isMerged = false;
  /** A negative errno, or 0. */
  error = 0;
  showsResult = false;
  showsOnlySplits = false;
  /** The bio's row has been emitted, so later events cannot change it. */
  isClosed = false;

  constructor({ op, device, offsetBytes, lengthBytes, eventNumber }: BlockEvent) {
    this.first = new Part(this, op, device, offsetBytes, lengthBytes, 0);
    this.last = this.first;
    this.queuedAt = eventNumber;
    this.insertedAt = eventNumber;
    this.dispatchedAt = eventNumber;
  }

  get hasLeftPlug(): boolean {
    return this.insertedAt > this.queuedAt || this.dispatchedAt > this.queuedAt;
  }
}

/** An unsplit range of a bio. `device` and `startBytes` are those of the lowest layer that it has reached. */
export class Part implements CapturedPart {
  next: Part | null = null;
  request: CapturedRequest | null = null;
  leadBytes = 0;
  isWaiting = false;
  /** The next part in the same bucket of WaitingParts. */
  older: Part | null = null;

  constructor(
    readonly bio: TrackedBio,
    readonly op: Op | null,
    public device: number,
    public startBytes: number,
    public lengthBytes: number,
    readonly placeBytes: number,
  ) {}

  /** Keeps the front, and returns the rest as a new part. */
  splitAt(atBytes: number): Part {
    const { bio, op, device, lengthBytes, placeBytes } = this;
    const frontBytes = (atBytes - this.startBytes) | 0;
    const rest = new Part(bio, op, device, atBytes, lengthBytes - frontBytes, placeBytes + frontBytes);
    this.lengthBytes = frontBytes;
    rest.next = this.next;
    this.next = rest;
    if (bio.last === this) bio.last = rest;
    return rest;
  }
}

export class SentRequest implements CapturedRequest {
  bios = 0;
  queuedBytes = 0;
  pages = 0;

  constructor(
    readonly sizeBytes: number,
    public nextAt: number,
  ) {}
}
