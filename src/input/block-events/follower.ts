import { PAGE_BYTES } from "../../base/units.js";
import type { Op } from "../../workload/call.js";
import type { BlockEvent } from "./event.js";
import { FollowedBio, type Part, SentRequest } from "./followed-bio.js";
import { WaitingParts } from "./waiting-parts.js";

/** A failure is looked for among this many of the latest parts, and the middle of a part among fewer. */
const KEPT_PARTS = 8192;
const SEARCHED_PARTS = 256;

/** Follows each bio through splits, merges and remaps to its requests, by their sectors. */
export class Follower {
  readonly waiting = new WaitingParts();
  private readonly latest = new Array<Part | null>(KEPT_PARTS).fill(null);
  private added = 0;
  /** The latest, by device. */
  private readonly dispatchesAt: number[] = [];

  follow(event: BlockEvent): FollowedBio {
    const bio = new FollowedBio(event);
    this.remember(bio.first);
    return bio;
  }

  /** The waiting part that starts there, cut to lie within these bytes. With no split events, a bio's rest may come first. */
  carve(device: number, op: Op | null, startBytes: number, endBytes: number): Part | undefined {
    let part = this.waiting.at(device, op, startBytes, endBytes);
    if (part === undefined) {
      const around = this.partAround(device, op, startBytes);
      if (around === undefined) return undefined;
      part = this.remember(around.cutAt(startBytes));
    }
    if (startBytes + part.lengthBytes > endBytes) this.remember(part.cutAt(endBytes));
    return part;
  }

  move(part: Part, device: number, startBytes: number): void {
    this.waiting.remove(part);
    part.device = device;
    part.startBytes = startBytes;
    this.waiting.add(part);
  }

  /** Notes that a request has left its plug. */
  inserted({ device, op, offsetBytes, lengthBytes, moment }: BlockEvent): void {
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const part = this.waiting.at(device, op, atBytes, endBytes);
      if (part === undefined) return;
      part.bio.insertedAt = moment;
      atBytes += part.lengthBytes;
    }
  }

  /** Gives the request to the parts that it holds, and returns how many those are. */
  dispatched({ device, op, offsetBytes, lengthBytes, moment }: BlockEvent): number {
    const request = new SentRequest(lengthBytes, this.dispatchesAt[device] ?? 0);
    this.dispatchesAt[device] = moment;
    let firstAt = moment;
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const part = this.carve(device, op, atBytes, endBytes);
      if (part === undefined) {
        atBytes = this.nextStart(device, op, atBytes, endBytes);
        continue;
      }
      this.waiting.remove(part);
      part.request = request;
      part.leadBytes = (atBytes - offsetBytes) | 0;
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
    for (let part: Part | null = bio.first; part !== null; part = part.next)
      if (part.isWaiting) this.waiting.remove(part);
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
      const part = this.latest[at % KEPT_PARTS] as Part;
      if (part.device === device && part.op === op && isIt(part)) return part;
    }
    return undefined;
  }

  private remember(part: Part): Part {
    this.latest[this.added++ % KEPT_PARTS] = part;
    this.waiting.add(part);
    return part;
  }
}
