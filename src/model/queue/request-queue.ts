import { REQ_FUA, REQ_NOMERGE, REQ_NOWAIT, REQ_PREFLUSH } from "../../workload/flags.js";
import type { Bio } from "../bio/bio.js";
import { refuseBio } from "../bio/lifecycle.js";
import type { Task } from "../task.js";
import type { QueueLimits } from "./limits.js";
import { MergeRules } from "./merge.js";
import { scheduleDeadline } from "./mq-deadline.js";
import type { MergeRefusal, Request } from "./request.js";

/** One disk's queue: a bio that fits its limits merges with a neighbour, joins the task's plug, or starts at once. */
export class RequestQueue {
  readonly mergingOff: boolean;
  readonly hasScheduler: boolean;
  private readonly rules: MergeRules;

  constructor(
    readonly limits: QueueLimits,
    private readonly task: Task,
  ) {
    this.mergingOff = limits.device.nomerges === 2;
    this.hasScheduler = limits.device.scheduler !== "none";
    this.rules = new MergeRules(limits, task.kernel);
  }

  insert(bio: Bio, segments: number): void {
    const { plug, inFlight, requests } = this.task;
    // submit_bio_noacct: with no cache, there is nothing to flush or to force a write past.
    if (!this.limits.hasWriteCache) bio.flags &= ~(REQ_FUA | REQ_PREFLUSH);
    const request = requests.take();
    request.init(this, bio, segments);
    bio.piece = bio.owner.pieces++;
    if (!plug.isOpen || this.bypassesPlug(bio)) {
      if (this.joinsBacklog(request, "unplugged")) return;
      const previous = inFlight.newest;
      if (previous?.adjoins(request)) this.noteRefusal(previous, request, request.bar ?? previous.bar ?? "no_plug");
      inFlight.start(request, false);
    } else if ((plug.count === 0 || !this.attemptPlugMerge(request)) && !this.joinsBacklog(request, "bio")) {
      if (plug.count < this.limits.tags || this.getsTag(bio)) plug.add(request);
    }
  }

  /** False unless the disk is as busy as a capture says. A `bio` joins only by merging. */
  private joinsBacklog(request: Request, as: "bio" | "plugged" | "unplugged"): boolean {
    const { wait } = request.first.owner.call;
    if (wait === null) return false;
    const { backlog } = this.task;
    const merge = (front: Request, back: Request): boolean => !this.mergingOff && this.attemptRequestMerge(front, back);
    if (as === "bio") return backlog.takesBio(request, wait, merge);
    backlog.add(request, wait, as === "plugged", merge);
    return true;
  }

  /** Plugged requests keep their tags, so if they have all, none comes free until the task sleeps. */
  private getsTag(bio: Bio): boolean {
    const { plug } = this.task;
    if (plug.countOf(this) < this.limits.tags) return true;
    if (!(bio.flags & REQ_NOWAIT)) {
      plug.flush();
      return true;
    }
    bio.owner.pieces--;
    refuseBio(bio, "would-block");
    return false;
  }

  /** This queue's part of a flushed plug, oldest first. Returns the requests that the scheduler has not merged away. */
  schedule(flushed: readonly Request[]): readonly Request[] {
    if (!this.hasScheduler) return flushed;
    return scheduleDeadline(
      flushed,
      (front, back) => this.attemptRequestMerge(front, back),
      this.limits.device.nomerges,
    );
  }

  /** Starts a request that was plugged. */
  dispatch(request: Request): void {
    if (!this.joinsBacklog(request, "plugged")) this.task.inFlight.start(request, true);
  }

  private bypassesPlug(bio: Bio): boolean {
    if (bio.flags & REQ_PREFLUSH) return true;
    return this.limits.zoned && bio.op === "write" && this.task.kernel.zonedWrites === "bypass-the-plug";
  }

  private attemptPlugMerge(incoming: Request): boolean {
    const { plug, kernel, steps } = this.task;
    const triesAll = kernel.plugMerge === "all";
    if (!triesAll) {
      const candidate = plug.candidate(steps.plugCandidate(plug.count), this);
      if (candidate?.adjoins(incoming)) return this.attemptBioMerge(candidate, incoming);
    }
    for (let index = plug.count - 1; index >= 0; index--) {
      const waiting = plug.requests[index];
      if (!waiting.adjoins(incoming)) continue;
      if (triesAll) {
        if (this.attemptBioMerge(waiting, incoming)) return true;
      } else {
        this.noteRefusal(waiting, incoming, this.barBetween(waiting, incoming) ?? "not_newest");
        break;
      }
    }
    return false;
  }

  private barBetween(waiting: Request, incoming: Request): MergeRefusal | null {
    return this.mergingOff ? "nomerges" : (incoming.bar ?? waiting.bar);
  }

  private attemptBioMerge(waiting: Request, incoming: Request): boolean {
    let refusal = this.barBetween(waiting, incoming);
    if (refusal === null) {
      refusal = waiting.precedes(incoming)
        ? this.rules.refusal(waiting, incoming, 0)
        : this.rules.refusal(incoming, waiting, 0);
      // A request that was too large once is never tried again; a gap is no such verdict.
      if (refusal !== null && refusal !== "virt_boundary") waiting.bar = "sealed";
    }
    if (refusal !== null) {
      this.noteRefusal(waiting, incoming, refusal);
      return false;
    }
    this.task.events.mergeTried("plug", waiting, incoming, null);
    waiting.absorb(incoming);
    return true;
  }

  private noteRefusal(waiting: Request, incoming: Request, refusal: MergeRefusal): void {
    // That the parts of one split bio stay apart is the split's doing, and is counted there.
    const { flags, parent } = waiting.last;
    if (flags & REQ_NOMERGE && (parent === incoming.first || parent === incoming.first.parent)) return;
    incoming.refusal ??= refusal;
    this.task.events.mergeTried("plug", waiting, incoming, refusal);
  }

  private attemptRequestMerge(front: Request, back: Request): boolean {
    const { kernel, events } = this.task;
    const shared = kernel.segmentCounting.sharedSegments(this.limits, front.last, back.first);
    const refusal = this.rules.refusal(front, back, shared);
    events.mergeTried("scheduler", front, back, refusal);
    if (refusal !== null) {
      back.refusal = refusal;
      return false;
    }
    front.absorb(back);
    front.segments -= shared;
    return true;
  }
}
