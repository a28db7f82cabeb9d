import { remainder } from "../../base/units.js";
import type { QueueLimits } from "../queue/limits.js";
import type { Shape } from "../shape/shape.js";
import type { StackMap } from "./stack-map.js";

const NO_BAD_SECTOR = -1;

/** Declares what a device and those below it read of the position of these bytes. Copies of a device differ in `deviceNumber`. */
export function declarePlace(
  shape: Shape,
  limits: QueueLimits,
  deviceNumber: number,
  startBytes: number,
  lengthBytes: number,
): void {
  const { physicalBlockBytes, stack } = limits;
  shape.add("disk-block", remainder(startBytes, physicalBlockBytes));
  // A split is rounded down to a physical block, so an edge just past the end may still cause one.
  if (limits.chunkBytes > 0)
    shape.add("chunk-edge", Math.min(limits.bytesToChunkEdge(startBytes), lengthBytes + physicalBlockBytes));
  if (stack !== null) {
    declareBelow(shape, limits, stack, deviceNumber, startBytes, lengthBytes);
    return;
  }
  if (limits.device.bad_sectors.length > 0)
    shape.add("bad-sectors", limits.badSectors.anyWithin(startBytes, lengthBytes) ? startBytes : NO_BAD_SECTOR);
  shape.onDisk.add(deviceNumber * limits.disks.length + limits.diskNumber, startBytes, startBytes + lengthBytes);
}

/** The power of two after which `declarePlace` repeats itself. null if the device has any other edge. */
export function periodBytesOf({ physicalBlockBytes, chunkBytes, stack, device }: QueueLimits): number | null {
  return chunkBytes === 0 && stack === null && device.bad_sectors.length === 0 ? physicalBlockBytes : null;
}

function declareBelow(
  shape: Shape,
  { physicalBlockBytes }: QueueLimits,
  map: StackMap,
  deviceNumber: number,
  startBytes: number,
  lengthBytes: number,
): void {
  for (let doneBytes = 0; doneBytes < lengthBytes && shape.isWhole; ) {
    const place = map.placeOf(startBytes + doneBytes);
    const leftBytes = lengthBytes - doneBytes;
    shape.add("stack", map.disks.indexOf(place.disk));
    shape.add("stack", Math.min(place.lengthBytes, leftBytes + physicalBlockBytes));
    declarePlace(shape, place.disk, deviceNumber, place.startBytes, Math.min(place.lengthBytes, leftBytes));
    doneBytes += place.lengthBytes;
  }
}
