import { PAGE_BYTES, remainder, SECTOR_BYTES } from "../../base/units.js";
import type { Device } from "../../model/queue/limits.js";
import { type Call, OWN_BUFFER } from "../../workload/call.js";
import { partsOf } from "../../workload/captured.js";
import { MAX_IOVECS } from "../../workload/limits.js";

/** Buffers with an address lie this far apart, and take turns at this many places. */
const PLACE_BYTES = 2 ** 32;
const PLACES = 65536;

type Buffer = [address: number, lengthBytes: number];

/** Whether the limits on a request's size explain a cut, whatever the memory was like. */
function isCutBySize(device: Device, frontBytes: number, edgeBytes: number): boolean {
  const { max_sectors, chunk_sectors, physical_block_size } = device;
  if (max_sectors * SECTOR_BYTES - frontBytes < physical_block_size) return true;
  return chunk_sectors > 0 && remainder(edgeBytes, chunk_sectors * SECTOR_BYTES) === 0;
}

/** Makes as many segments of the last `frontBytes` as a request may have, if it has the pages, and begins another. */
function fillSegments(buffers: Buffer[], frontBytes: number, { max_segments: segments }: Device): void {
  if (frontBytes <= (segments - 1) * PAGE_BYTES) return;
  buffers[buffers.length - 1][1] -= (segments - 1) * PAGE_BYTES;
  for (let segment = 1; segment <= segments; segment++) buffers.push([OWN_BUFFER, segment < segments ? PAGE_BYTES : 0]);
}

/** A capture does not show memory. So a bio's is taken to be one piece, but for the breaks that its cuts need. */
export class FittedMemory {
  private places = 0;

  constructor(private readonly device: Device) {}

  /** A copy of the row, with such buffers. */
  laidOut(call: Call): Call {
    const { device } = this;
    const buffers: Buffer[] = [[OWN_BUFFER, 0]];
    for (const { placeBytes, lengthBytes } of call.captured ? partsOf(call.captured) : []) {
      const endBytes = placeBytes + lengthBytes;
      buffers[buffers.length - 1][1] += lengthBytes;
      if (endBytes === call.lengthBytes || isCutBySize(device, lengthBytes, call.offsetBytes + endBytes)) continue;
      if (device.virt_boundary_mask === 0) fillSegments(buffers, lengthBytes, device);
      else buffers.push([(++this.places % PLACES) * PLACE_BYTES + SECTOR_BYTES, 0]);
    }
    return buffers.length > 1 && buffers.length <= MAX_IOVECS ? call.withBuffers(buffers) : call.copy();
  }
}
