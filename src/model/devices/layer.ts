import type { Bio } from "../bio/bio.js";
import type { QueueLimits } from "../queue/limits.js";
import type { Task } from "../task.js";
import type { BlockDevice } from "./block-device.js";
import type { Place, StackMap } from "./stack-map.js";

/** What every device that stands on others has. */
export interface Layer {
  limits: QueueLimits;
  map: StackMap;
  task: Task;
  below(disk: QueueLimits): BlockDevice;
}

/** Where the bio's next bytes go, up to the next edge and at most `mostBytes`. */
export function remap({ limits, map, task }: Layer, bio: Bio, maxBytes = Number.POSITIVE_INFINITY): Place {
  const place = map.placeOf(bio.startBytes);
  const edgeBytes = place.lengthBytes;
  place.lengthBytes = Math.min(edgeBytes, maxBytes, bio.sizeBytes);
  const edge = place.lengthBytes < edgeBytes ? "max_sectors" : "stack_edge";
  const cause = place.lengthBytes < bio.sizeBytes ? edge : null;
  task.events.bioRemapped(bio, limits, place, cause);
  if (cause !== null) task.events.bioSplit(cause, bio.owner);
  return place;
}

/** Takes those bytes off the bio, as a clone for the device below. Returns the way to send it. */
export function splitOff(layer: Layer, bio: Bio, maxBytes?: number): () => void {
  const { task } = layer;
  const { disk, startBytes, lengthBytes } = remap(layer, bio, maxBytes);
  const clone = task.bios.take();
  bio.cloneInto(clone, lengthBytes);
  clone.startBytes = startBytes;
  return () => layer.below(disk).submit(clone);
}
