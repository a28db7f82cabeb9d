import type { Bio } from "../bio/bio.js";
import type { QueueLimits } from "../queue/limits.js";

/** What a bio is sent to. A device that stands on others hands its pieces on through the same two members. */
export interface BlockDevice {
  /** Those that a bio for this device is filled and checked by. */
  readonly limits: QueueLimits;
  /** The bio ends at once if it is refused, and else when the task waits. */
  submit(bio: Bio): void;
}
