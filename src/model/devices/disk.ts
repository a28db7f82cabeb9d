import { REQ_NOWAIT } from "../../workload/flags.js";
import type { Bio } from "../bio/bio.js";
import { refuseBio } from "../bio/lifecycle.js";
import { isHeard } from "../broadcast.js";
import type { QueueLimits } from "../queue/limits.js";
import { RequestQueue } from "../queue/request-queue.js";
import { Splitter } from "../queue/split.js";
import type { Task } from "../task.js";
import type { BlockDevice } from "./block-device.js";

/** A device with a request queue of its own. */
export class Disk implements BlockDevice {
  private readonly splitter: Splitter;
  private readonly queue: RequestQueue;

  constructor(
    readonly limits: QueueLimits,
    private readonly task: Task,
  ) {
    this.splitter = new Splitter(limits, task.kernel, isHeard(task.events.bioWalked));
    this.queue = new RequestQueue(limits, task);
  }

  /** blk_mq_submit_bio: cuts the bio to the limits, and queues each piece. */
  submit(bio: Bio): void {
    const { splitter, queue } = this;
    const { events, bios } = this.task;
    for (;;) {
      const verdict = splitter.decide(bio);
      events.bioWalked(bio, verdict, splitter);
      if (verdict === "fits") queue.insert(bio, splitter.segments);
      else if (verdict === "misaligned") refuseBio(bio, "address");
      else if (bio.flags & REQ_NOWAIT) refuseBio(bio, "would-block");
      else if (splitter.frontBytes === 0 || bio.op === "append") refuseBio(bio, "unsplittable");
      else {
        events.bioSplit(verdict);
        const front = bios.take();
        bio.splitInto(front, splitter.frontBytes);
        queue.insert(front, splitter.segments);
        continue;
      }
      return;
    }
  }
}
