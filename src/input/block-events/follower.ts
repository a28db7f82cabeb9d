import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import type { Op } from "../../workload/call.js";
import type { CapturedBio, CapturedPart, CapturedRequest } from "../../workload/captured.js";
import type { BlockEvent } from "./event.js";

/** A failure is looked for among this many of the latest parts, and the middle of a part among fewer. */
const KEPT_PARTS = 8192;
const SEARCHED_PARTS = 256;

/** A bio that is being followed through the capture. */
export class FollowedBio implements CapturedBio {
  parts: Part[] = [];
  insertedAt: number;
  dispatchedAt: number;
  /** Whether a merge event named it. */
  isMerged = false;
  /** A negative errno, or 0. */
  error = 0;
  showsResult = false;
  /** Its row has been handed on, so it is too late to learn more. */
  isClosed = false;

  constructor(readonly queuedAt: number) {
    this.insertedAt = queuedAt;
    this.dispatchedAt = queuedAt;
  }

  get hasLeftPlug(): boolean {
    return this.insertedAt > this.queuedAt || this.dispatchedAt > this.queuedAt;
  }
}

/** With its place at the lowest layer that it has reached. */
export class Part implements CapturedPart {
  request: CapturedRequest | null = null;
  leadBytes = 0;
  isWaiting = false;
  /** An older part that waits at the same sector. */
  namesake: Part | undefined;

  constructor(
    readonly bio: FollowedBio,
    readonly op: Op | null,
    public device: number,
    public startBytes: number,
    public lengthBytes: number,
    readonly placeBytes: number,
  ) {}
}

/** Follows each bio through splits, merges and remaps to its requests, by their sectors. */
export class Follower {
  private readonly waiting = new Map<number, Part>();
  private readonly latest: Part[] = [];
  private added = 0;
  /** The latest, by device. */
  private readonly dispatchesAt: number[] = [];

  /** At how many sectors a part waits for its request. */
  get waitingSectors(): number {
    return this.waiting.size;
  }

  follow({ op, device, offsetBytes, lengthBytes, moment }: BlockEvent): FollowedBio {
    const bio = new FollowedBio(moment);
    bio.parts = [this.remember(new Part(bio, op, device, offsetBytes, lengthBytes, 0))];
    return bio;
  }

  /** The waiting part that starts there. Of several, the newest that ends at `endBytes`, or else the newest. */
  partAt(device: number, op: Op | null, startBytes: number, endBytes: number): Part | undefined {
    let found: Part | undefined;
    for (let part = this.waiting.get(startBytes / SECTOR_BYTES); part; part = part.namesake) {
      if (part.device !== device || part.op !== op) continue;
      if (startBytes + part.lengthBytes === endBytes) return part;
      found ??= part;
    }
    return found;
  }

  /** The same, cut to lie within these bytes. With no split events, the rest of a bio may be seen before its front. */
  carve(device: number, op: Op | null, startBytes: number, endBytes: number): Part | undefined {
    let part = this.partAt(device, op, startBytes, endBytes);
    if (part === undefined) {
      const around = this.partAround(device, op, startBytes);
      if (around === undefined) return undefined;
      part = this.cut(around, startBytes - around.startBytes);
    }
    if (startBytes + part.lengthBytes > endBytes) this.cut(part, endBytes - startBytes);
    return part;
  }

  move(part: Part, device: number, startBytes: number): void {
    this.stopWaiting(part);
    part.device = device;
    part.startBytes = startBytes;
    this.wait(part);
  }

  /** Notes that a request has left its plug. */
  inserted({ device, op, offsetBytes, lengthBytes, moment }: BlockEvent): void {
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const part = this.partAt(device, op, atBytes, endBytes);
      if (part === undefined) return;
      part.bio.insertedAt = moment;
      atBytes += part.lengthBytes;
    }
  }

  /** Gives the request to the parts that it holds, and returns how many those are. */
  dispatched({ device, op, offsetBytes, lengthBytes, moment }: BlockEvent): number {
    const request = {
      sizeBytes: lengthBytes,
      bios: 0,
      queuedBytes: 0,
      pages: 0,
      nextAt: this.dispatchesAt[device] ?? 0,
    };
    this.dispatchesAt[device] = moment;
    let firstAt = moment;
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const part = this.carve(device, op, atBytes, endBytes);
      if (part === undefined) {
        atBytes = this.nextStart(device, op, atBytes, endBytes);
        continue;
      }
      this.stopWaiting(part);
      part.request = request;
      part.leadBytes = atBytes - offsetBytes;
      part.bio.dispatchedAt = moment;
      firstAt = Math.min(firstAt, part.bio.queuedAt);
      if (part.bio.insertedAt > part.bio.queuedAt) request.nextAt = Math.max(request.nextAt, part.bio.insertedAt);
      request.bios++;
      request.queuedBytes += part.lengthBytes;
      request.pages += Math.ceil(part.lengthBytes / PAGE_BYTES);
      atBytes += part.lengthBytes;
    }
    request.nextAt = Math.max(request.nextAt, firstAt);
    return request.bios;
  }

  /** Gives a completion's error to its bios. False if there is none whose row still waits. */
  failed({ device, op, offsetBytes, lengthBytes, error }: BlockEvent): boolean {
    let leftBytes = lengthBytes;
    let isTaken = false;
    this.searchLatest(KEPT_PARTS, device, op, ({ bio, startBytes, lengthBytes: partBytes }) => {
      const sharedBytes =
        Math.min(startBytes + partBytes, offsetBytes + lengthBytes) - Math.max(startBytes, offsetBytes);
      if (sharedBytes <= 0 || bio.isClosed) return false;
      bio.error ||= error;
      isTaken = true;
      leftBytes -= sharedBytes;
      return leftBytes <= 0;
    });
    return isTaken;
  }

  close(bio: FollowedBio): void {
    bio.isClosed = true;
    for (const part of bio.parts) if (part.isWaiting) this.stopWaiting(part);
  }

  /** Returns the rest. */
  private cut(part: Part, frontBytes: number): Part {
    const { bio, op, device, startBytes, lengthBytes, placeBytes } = part;
    const rest = new Part(bio, op, device, startBytes + frontBytes, lengthBytes - frontBytes, placeBytes + frontBytes);
    part.lengthBytes = frontBytes;
    bio.parts.splice(bio.parts.lastIndexOf(part) + 1, 0, rest);
    return this.remember(rest);
  }

  private partAround(device: number, op: Op | null, atBytes: number): Part | undefined {
    return this.searchLatest(
      SEARCHED_PARTS,
      device,
      op,
      ({ isWaiting, startBytes, lengthBytes }) =>
        isWaiting && startBytes < atBytes && atBytes < startBytes + lengthBytes,
    );
  }

  private nextStart(device: number, op: Op | null, fromBytes: number, endBytes: number): number {
    let nextBytes = endBytes;
    this.searchLatest(SEARCHED_PARTS, device, op, ({ isWaiting, startBytes }) => {
      if (isWaiting && startBytes > fromBytes) nextBytes = Math.min(nextBytes, startBytes);
      return false;
    });
    return nextBytes;
  }

  /** Newest first, until `isIt`. */
  private searchLatest(most: number, device: number, op: Op | null, isIt: (part: Part) => boolean): Part | undefined {
    for (let at = this.added - 1; at >= Math.max(0, this.added - most); at--) {
      const part = this.latest[at % KEPT_PARTS];
      if (part.device === device && part.op === op && isIt(part)) return part;
    }
    return undefined;
  }

  private remember(part: Part): Part {
    this.latest[this.added++ % KEPT_PARTS] = part;
    this.wait(part);
    return part;
  }

  private wait(part: Part): void {
    const sector = part.startBytes / SECTOR_BYTES;
    part.isWaiting = true;
    part.namesake = this.waiting.get(sector);
    this.waiting.set(sector, part);
  }

  private stopWaiting(part: Part): void {
    const sector = part.startBytes / SECTOR_BYTES;
    let newer = this.waiting.get(sector);
    if (newer !== part) {
      while (newer && newer.namesake !== part) newer = newer.namesake;
      if (newer) newer.namesake = part.namesake;
    } else if (part.namesake) this.waiting.set(sector, part.namesake);
    else this.waiting.delete(sector);
    part.isWaiting = false;
    part.namesake = undefined;
  }
}
