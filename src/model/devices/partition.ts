import type { BlockDevice } from "./block-device.js";
import { type Layer, remap } from "./layer.js";

/** blk_partition_remap: the bio itself goes on, with the partition's start added. */
export function partition(layer: Layer): BlockDevice {
  return {
    limits: layer.limits,
    submit(bio): void {
      const { disk, startBytes } = remap(layer, bio);
      bio.startBytes = startBytes;
      layer.below(disk).submit(bio);
    },
  };
}
