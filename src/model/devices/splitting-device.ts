import { REQ_NOWAIT } from "../../workload/flags.js";
import type { Bio } from "../bio/bio.js";
import { refuseBio } from "../bio/lifecycle.js";
import { isHeard } from "../broadcast.js";
import type { QueueLimits } from "../queue/limits.js";
import type { RequestQueue } from "../queue/request-queue.js";
import { Splitter } from "../queue/split.js";
import type { Task } from "../task.js";
import type { BlockDevice } from "./block-device.js";

/** A device that splits each bio to its limits. A disk then queues the pieces, and md sends them on. */
export class SplittingDevice implements BlockDevice {
  private readonly splitter: Splitter;

  constructor(
    readonly limits: QueueLimits,
    private readonly task: Task,
    private readonly queue: Pick<RequestQueue, "insert">,
  ) {
    this.splitter = new Splitter(limits, task.kernel, isHeard(task.events.bioWalked));
  }

  /** bio_split_to_limits. */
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
        events.bioSplit(verdict, bio.owner);
        const front = bios.take();
        bio.splitInto(front, splitter.frontBytes);
        queue.insert(front, splitter.segments);
        continue;
      }
      return;
    }
  }
}
