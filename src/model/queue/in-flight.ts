import { EIO } from "../../base/errno.js";
import { AT_ONCE } from "../../workload/faults.js";
import type { Bio } from "../bio/bio.js";
import { endBio } from "../bio/lifecycle.js";
import type { Events } from "../events.js";
import { mayFailPiece } from "../faults.js";
import type { Request } from "./request.js";

/** The drivers and the hardware: they take every request at once, and complete them when the task waits. */
export class InFlight {
  /** The latest to start since the task last waited. */
  newest: Request | null = null;
  private readonly requests: Request[] = [];
  private count = 0;
  private anyOrdered = false;

  constructor(private readonly events: Events) {}

  /** blk_mq_start_request. */
  start(request: Request, plugged: boolean): void {
    const { order } = request.first.owner.call.faults;
    this.events.requestStarted(request, plugged);
    this.newest = request;
    if (order === AT_ONCE) {
      this.complete(request);
      return;
    }
    this.anyOrdered ||= order !== null;
    this.requests[this.count++] = request;
  }

  completeAll(): void {
    const { count } = this;
    const requests = this.anyOrdered ? inAskedOrder(this.requests.slice(0, count)) : this.requests;
    for (let index = 0; index < count; index++) this.complete(requests[index]);
    this.newest = null;
    this.count = 0;
    this.anyOrdered = false;
  }

  /** blk_mq_end_request. An error fails every bio of the request. */
  private complete(request: Request): void {
    const status = fails(request) ? EIO : 0;
    this.events.requestEnded(request, status);
    for (let bio: Bio | null = request.first; bio !== null; bio = bio.next) {
      if (status !== 0) blameDevice(bio);
      endBio(bio, status);
    }
  }
}

/** The requests of each I/O that asks for an order change places among themselves. */
function inAskedOrder(started: readonly Request[]): Request[] {
  const ordered = [...started];
  for (const io of new Set(started.map(({ first }) => first.owner))) {
    const { order } = io.call.faults;
    if (order === null || order === AT_ONCE) continue;
    const ranks = new Map(order.map((piece, rank) => [piece, rank]));
    const rankOf = ({ first }: Request): number => ranks.get(first.piece) ?? order.length;
    const slots = [...started.keys()].filter((slot) => started[slot].first.owner === io);
    const sorted = slots.map((slot) => started[slot]).sort((a, b) => rankOf(a) - rankOf(b));
    for (const [at, slot] of slots.entries()) ordered[slot] = sorted[at];
  }
  return ordered;
}

function fails(request: Request): boolean {
  for (let bio: Bio | null = request.first; bio !== null; bio = bio.next) {
    if (mayFailPiece(bio.owner, bio.piece)) return true;
  }
  return request.queue.limits.badSectors.anyWithin(request.startBytes, request.sizeBytes);
}

function blameDevice({ owner: io }: Bio): void {
  if (!io.failedByDevice) io.takeExit("device-error");
  io.failedByDevice = true;
  io.rule ??= "device";
}
