import { SECTOR_BYTES } from "../../base/units.js";
import type { Bio } from "../bio/bio.js";
import { endBio } from "../bio/lifecycle.js";
import { QueueLimits } from "../queue/limits.js";
import type { BlockDevice } from "./block-device.js";
import { type Layer, splitOff } from "./layer.js";
import { SplittingDevice } from "./splitting-device.js";

/** What md sets itself, whatever a device file that came from another kernel says. */
function queueLimitsOf({ limits: { device }, map, task }: Layer): QueueLimits {
  const chunkSectors = map.chunkBytes / SECTOR_BYTES;
  return new QueueLimits({
    ...device,
    max_sectors: Math.min(device.max_sectors, chunkSectors),
    ...(task.kernel.raid0Split === "by-limits" && { chunk_sectors: chunkSectors }),
  });
}

/** md RAID 0. It splits by its own limits first, and then splits a piece that crosses a chunk edge. */
export function raid0(layer: Layer): BlockDevice {
  const { task } = layer;
  /** Parts past an edge that were submitted again, and so wait until all the rest of their bio has gone. */
  const resubmitted: Bio[] = [];
  const splitting = new SplittingDevice(queueLimitsOf(layer), task, {
    insert(bio: Bio): void {
      const sendFront = splitOff(layer, bio);
      if (bio.sizeBytes > 0 && task.kernel.raid0Split === "front-first") {
        const rest = task.bios.take();
        bio.cloneInto(rest, bio.sizeBytes);
        resubmitted.push(rest);
      } else if (bio.sizeBytes > 0) splitOff(layer, bio)();
      sendFront();
      endBio(bio, 0);
    },
  });
  return {
    limits: layer.limits,
    submit(first): void {
      for (let bio: Bio | undefined = first; bio !== undefined; bio = resubmitted.pop()) splitting.submit(bio);
    },
  };
}
