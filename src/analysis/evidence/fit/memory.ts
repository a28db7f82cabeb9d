import { PAGE_BYTES, remainder, SECTOR_BYTES } from "../../../base/units.js";
import { BIO_MAX_VECS } from "../../../model/bio/bio.js";
import type { Device } from "../../../model/queue/limits.js";
import { type Call, OWN_BUFFER } from "../../../workload/call.js";
import { type CapturedBio, partsOf } from "../../../workload/observed.js";

/** Whether the limits on a request's size explain a split, whatever the memory was like. */
function isSplitBySize(device: Device, frontBytes: number, splitAtBytes: number): boolean {
  const { max_sectors, chunk_sectors, physical_block_size } = device;
  if (max_sectors * SECTOR_BYTES - frontBytes < physical_block_size) return true;
  return chunk_sectors > 0 && remainder(splitAtBytes, chunk_sectors * SECTOR_BYTES) === 0;
}

/**
 * A capture does not show memory. This gives a row scattered pages before each split that max_segments could have made
 * in whole pages: on a page's edge, after at least that many pages. null if it has no such split.
 * Any other split stays a difference: buffers of odd sizes could explain every split, so the check could never fail.
 */
export function withFittedMemory(call: Call, bio: CapturedBio, device: Device): Call | null {
  const scatteredPages = device.max_segments - 1;
  const lengthsBytes: number[] = [];
  let doneBytes = 0;
  for (const { placeBytes, lengthBytes } of partsOf(bio).slice(0, -1)) {
    const endBytes = placeBytes + lengthBytes;
    const isPossible = remainder(endBytes, PAGE_BYTES) === 0 && lengthBytes > scatteredPages * PAGE_BYTES;
    if (!isPossible || isSplitBySize(device, lengthBytes, call.offsetBytes + endBytes)) continue;
    // Each segment takes a bvec, and so does the rest of the bio.
    if (lengthsBytes.length + device.max_segments >= BIO_MAX_VECS) break;
    lengthsBytes.push(endBytes - doneBytes - scatteredPages * PAGE_BYTES, ...Array(scatteredPages).fill(PAGE_BYTES));
    doneBytes = endBytes;
  }
  if (doneBytes === 0) return null;
  return call.withBuffers([...lengthsBytes, call.lengthBytes - doneBytes].map((length) => [OWN_BUFFER, length]));
}
