import { EAGAIN, EINVAL } from "../base/errno.js";
import { Pool } from "../base/pool.js";
import { Bio, type BioRefusal, REQ_NOWAIT, REQ_PREFLUSH } from "./bio.js";
import { BlockCounters } from "./counters.js";
import { Disk } from "./disk.js";
import type { QueueLimits } from "./limits.js";
import { MergeRules } from "./merge.js";
import { scheduleDeadline } from "./mq-deadline.js";
import { Plug } from "./plug.js";
import { type MergeRefusal, Request } from "./request.js";
import { Splitter } from "./split.js";
import type { BlockTracer } from "./tracer.js";
import type { BlockTraits } from "./traits.js";

/** The one step below submit_bio that a patch can replace. */
export interface QueueSteps {
  /** blk_attempt_plug_merge: which of the plugged requests, from 0 for the oldest, a new bio is tried against. */
  plugCandidate(pluggedRequests: number): number;
}

/** blk_mq_submit_bio: split, try to merge, then plug or issue. All devices of a trace have the same limits. */
export class RequestQueue {
  readonly counters = new BlockCounters();
  readonly bios = new Pool(() => new Bio());
  private readonly requests = new Pool(() => new Request());
  private readonly splitter: Splitter;
  private readonly rules: MergeRules;
  private readonly plug: Plug;
  private readonly disk: Disk;
  private readonly mergingOff: boolean;

  constructor(
    private readonly limits: QueueLimits,
    private readonly traits: BlockTraits,
    private readonly steps: QueueSteps,
    private readonly tracer: BlockTracer | null,
  ) {
    this.mergingOff = limits.device.nomerges === 2;
    this.splitter = new Splitter(limits, traits);
    this.rules = new MergeRules(limits, traits);
    this.plug = new Plug(traits, this.mergingOff);
    this.disk = new Disk(limits, this.counters, tracer);
  }

  startPlug(): void {
    if (this.plug.depth++ === 0) this.plug.severalQueues = false;
  }

  finishPlug(): void {
    if (--this.plug.depth === 0) this.flushPlug();
  }

  /** The task sleeps, which flushes its plug, until everything it has sent is complete. */
  wait(): void {
    this.flushPlug();
    this.disk.completeAll();
  }

  /** Only after `wait`. */
  recycle(): void {
    this.bios.freeAll();
    this.requests.freeAll();
  }

  submitBio(bio: Bio): void {
    const { counters, splitter, tracer } = this;
    counters.bios++;
    counters.bvecs += bio.vecs.count;
    counters.pageMerges += bio.pageMerges;
    counters.samePageMerges += bio.samePageMerges;
    tracer?.submitted?.(bio);
    for (;;) {
      if (tracer?.wantsSegments) splitter.segmentLog = [];
      const verdict = splitter.decide(bio);
      tracer?.walked?.(bio, verdict, splitter);
      if (verdict === "fits") break;
      if (verdict === "misaligned") {
        refuse(bio, "address", EINVAL);
        return;
      }
      if (bio.flags & REQ_NOWAIT) {
        refuse(bio, "would-block", EAGAIN);
        return;
      }
      if (splitter.frontBytes === 0 || bio.op === "append") {
        refuse(bio, "unsplittable", EINVAL);
        return;
      }
      counters.splits++;
      counters.splitCauses[verdict]++;
      const front = this.bios.take();
      bio.splitInto(front, splitter.frontBytes);
      this.enqueue(front, splitter.segments);
    }
    this.enqueue(bio, splitter.segments);
  }

  private enqueue(bio: Bio, segments: number): void {
    const { plug } = this;
    const request = this.requests.take();
    request.init(bio, segments);
    bio.piece = bio.owner.pieces++;
    if (plug.depth === 0 || this.bypassesPlug(bio)) {
      const previous = this.disk.newest;
      if (previous?.adjoins(request)) this.noteRefusal(previous, request, request.bar ?? previous.bar ?? "no_plug");
      this.disk.issue(request, false);
    } else if (plug.count === 0 || !this.attemptPlugMerge(request)) {
      if (plug.mustFlush()) this.flushPlug();
      plug.add(request);
    }
  }

  private bypassesPlug(bio: Bio): boolean {
    return (
      (bio.flags & REQ_PREFLUSH) !== 0 || (this.limits.zoned && bio.op === "write" && this.traits.zonedWritesBypassPlug)
    );
  }

  private attemptPlugMerge(incoming: Request): boolean {
    const { plug } = this;
    const triesAll = this.traits.plugMerge === "all";
    if (!triesAll) {
      const candidate = plug.candidate(this.steps.plugCandidate(plug.count), incoming.first.device);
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
    this.tracer?.mergeTried?.("plug", waiting, incoming, null);
    waiting.absorb(incoming);
    this.counters.merges++;
    return true;
  }

  private noteRefusal(waiting: Request, incoming: Request, refusal: MergeRefusal): void {
    // That the parts of one split bio stay apart is the split's doing, and is counted there.
    if (waiting.last.parent === (incoming.first.parent ?? incoming.first)) return;
    incoming.refusal ??= refusal;
    this.tracer?.mergeTried?.("plug", waiting, incoming, refusal);
  }

  private flushPlug(): void {
    const { plug, disk } = this;
    if (plug.count === 0) return;
    const { scheduler, nomerges } = this.limits.device;
    if (plug.count > 1 && scheduler === "mq-deadline") {
      const flushed = plug.requests.slice(0, plug.count);
      for (const request of scheduleDeadline(flushed, this.attemptRequestMerge, nomerges)) disk.issue(request, true);
    } else {
      for (let index = 0; index < plug.count; index++) disk.issue(plug.requests[index], true);
    }
    plug.count = 0;
  }

  private readonly attemptRequestMerge = (front: Request, back: Request): boolean => {
    const shared = this.rules.sharedSegments(front, back);
    const refusal = this.rules.refusal(front, back, shared);
    this.tracer?.mergeTried?.("scheduler", front, back, refusal);
    if (refusal !== null) {
      back.refusal = refusal;
      return false;
    }
    front.absorb(back);
    front.segments -= shared;
    this.counters.merges++;
    return true;
  };
}

function refuse(bio: Bio, reason: BioRefusal, status: number): void {
  bio.owner.bioRefused(reason);
  bio.end(status);
}
