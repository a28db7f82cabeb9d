import { PAGE_BYTES } from "../../base/units.js";
import type { Op } from "../../workload/call.js";
import type { BlockEvent } from "./event.js";
import { type Part, SentRequest, TrackedBio } from "./tracked-bio.js";
import { WaitingParts } from "./waiting-parts.js";

/** How many recent parts are searched: for a failed completion, and for a part that contains a sector. */
const MAX_RECENT_PARTS = 8192;
const MAX_SEARCHED_PARTS = 256;

/** Tracks each bio through splits, merges and remaps to its requests, matching them by sector. */
export class BioTracker {
  readonly waiting = new WaitingParts();
  private readonly recent = new Array<Part | null>(MAX_RECENT_PARTS).fill(null);
  private added = 0;
  /** By device: the event number of the latest dispatch. */
  private readonly lastDispatchAt: number[] = [];

  track(event: BlockEvent): TrackedBio {
    const bio = new TrackedBio(event);
    this.remember(bio.first);
    return bio;
  }

  /**
   * Finds the waiting part at `startBytes`, and splits off whatever lies outside the range. Without split events, the
   * end of a bio may be dispatched before its front.
   */
  splitToRange(device: number, op: Op | null, startBytes: number, endBytes: number): Part | undefined {
    let part = this.waiting.at(device, op, startBytes, endBytes);
    if (part === undefined) {
      const containing = this.partContaining(device, op, startBytes);
      if (containing === undefined) return undefined;
      part = this.remember(containing.splitAt(startBytes));
    }
    if (startBytes + part.lengthBytes > endBytes) this.remember(part.splitAt(endBytes));
    return part;
  }

  move(part: Part, device: number, startBytes: number): void {
    this.waiting.remove(part);
    part.device = device;
    part.startBytes = startBytes;
    this.waiting.add(part);
  }

  /** Notes that a request has left its plug. */
  inserted({ device, op, offsetBytes, lengthBytes, eventNumber }: BlockEvent): void {
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const part = this.waiting.at(device, op, atBytes, endBytes);
      if (part === undefined) return;
      part.bio.insertedAt = eventNumber;
      atBytes += part.lengthBytes;
    }
  }

  /** Links the request to the parts that it contains, and returns their number. */
  dispatched({ device, op, offsetBytes, lengthBytes, eventNumber }: BlockEvent): number {
    const request = new SentRequest(lengthBytes, this.lastDispatchAt[device] ?? 0);
    this.lastDispatchAt[device] = eventNumber;
    let firstAt = eventNumber;
    const endBytes = offsetBytes + lengthBytes;
    for (let atBytes = offsetBytes; atBytes < endBytes; ) {
      const part = this.splitToRange(device, op, atBytes, endBytes);
      if (part === undefined) {
        atBytes = this.nextStart(device, op, atBytes, endBytes);
        continue;
      }
      this.waiting.remove(part);
      part.request = request;
      part.leadBytes = (atBytes - offsetBytes) | 0;
      part.bio.dispatchedAt = eventNumber;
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

  /** Sets a completion's error on its bios. False if no bio that is still open matches. */
  failed({ device, op, offsetBytes, lengthBytes, error }: BlockEvent): boolean {
    let leftBytes = lengthBytes;
    let isMatched = false;
    this.findRecent(MAX_RECENT_PARTS, device, op, ({ bio, startBytes, lengthBytes: partBytes }) => {
      const sharedBytes =
        Math.min(startBytes + partBytes, offsetBytes + lengthBytes) - Math.max(startBytes, offsetBytes);
      if (sharedBytes <= 0 || bio.isClosed) return false;
      bio.error ||= error;
      isMatched = true;
      leftBytes -= sharedBytes;
      return leftBytes <= 0;
    });
    return isMatched;
  }

  close(bio: TrackedBio): void {
    bio.isClosed = true;
    for (let part: Part | null = bio.first; part !== null; part = part.next)
      if (part.isWaiting) this.waiting.remove(part);
  }

  private partContaining(device: number, op: Op | null, atBytes: number): Part | undefined {
    return this.findRecent(
      MAX_SEARCHED_PARTS,
      device,
      op,
      ({ isWaiting, startBytes, lengthBytes }) =>
        isWaiting && startBytes < atBytes && atBytes < startBytes + lengthBytes,
    );
  }

  private nextStart(device: number, op: Op | null, fromBytes: number, endBytes: number): number {
    let nextBytes = endBytes;
    this.findRecent(MAX_SEARCHED_PARTS, device, op, ({ isWaiting, startBytes }) => {
      if (isWaiting && startBytes > fromBytes) nextBytes = Math.min(nextBytes, startBytes);
      return false;
    });
    return nextBytes;
  }

  /** The newest matching part among the latest `maxParts`. */
  private findRecent(
    maxParts: number,
    device: number,
    op: Op | null,
    matches: (part: Part) => boolean,
  ): Part | undefined {
    for (let at = this.added - 1; at >= Math.max(0, this.added - maxParts); at--) {
      const part = this.recent[at % MAX_RECENT_PARTS] as Part;
      if (part.device === device && part.op === op && matches(part)) return part;
    }
    return undefined;
  }

  private remember(part: Part): Part {
    this.recent[this.added++ % MAX_RECENT_PARTS] = part;
    this.waiting.add(part);
    return part;
  }
}
