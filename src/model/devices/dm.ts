import { endBio } from "../bio/lifecycle.js";
import type { BlockDevice } from "./block-device.js";
import { type Layer, splitOff } from "./layer.js";

/** dm-linear and dm-stripe. They do not split by their own limits, but a stripe's piece is at most max_sectors. */
export function deviceMapper(layer: Layer): BlockDevice {
  const { limits, map, task } = layer;
  const isCapped = task.kernel.stripeCap === "chunk-and-max-sectors" && limits.maxRequestBytes < map.chunkBytes;
  const maxBytes = isCapped ? limits.maxRequestBytes & -limits.logicalBlockBytes : undefined;
  return {
    limits,
    submit(bio): void {
      while (bio.sizeBytes > 0) splitOff(layer, bio, maxBytes)();
      endBio(bio, 0);
    },
  };
}
