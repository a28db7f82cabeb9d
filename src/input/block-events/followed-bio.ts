import type { Op } from "../../workload/call.js";
import type { CapturedBio, CapturedPart, CapturedRequest } from "../../workload/observed.js";
import type { BlockEvent } from "./event.js";

// These are classes and linked lists, and no literals or arrays. V8 would see that a row waits long, and make those in
// its old generation, where they keep all the rest alive.

/** A bio that is being followed through the capture. */
export class FollowedBio implements CapturedBio {
  readonly first: Part;
  last: Part;
  readonly queuedAt: number;
  insertedAt: number;
  dispatchedAt: number;
  /** Whether a merge event named it. */
  isMerged = false;
  /** A negative errno, or 0. */
  error = 0;
  showsResult = false;
  /** Its row has been handed on, so it is too late to learn more. */
  isClosed = false;

  constructor({ op, device, offsetBytes, lengthBytes, moment }: BlockEvent) {
    this.first = new Part(this, op, device, offsetBytes, lengthBytes, 0);
    this.last = this.first;
    this.queuedAt = moment;
    this.insertedAt = moment;
    this.dispatchedAt = moment;
  }

  get hasLeftPlug(): boolean {
    return this.insertedAt > this.queuedAt || this.dispatchedAt > this.queuedAt;
  }
}

/** With its place at the lowest layer that it has reached. */
export class Part implements CapturedPart {
  next: Part | null = null;
  request: CapturedRequest | null = null;
  leadBytes = 0;
  isWaiting = false;
  /** An older part that waits in the same bucket. */
  older: Part | null = null;

  constructor(
    readonly bio: FollowedBio,
    readonly op: Op | null,
    public device: number,
    public startBytes: number,
    public lengthBytes: number,
    readonly placeBytes: number,
  ) {}

  /** Returns the rest. */
  cutAt(atBytes: number): Part {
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
