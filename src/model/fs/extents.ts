import { lastAtOrBelow } from "../../base/search.js";
import { PAGE_BYTES, roundUp } from "../../base/units.js";
import type { Stretch } from "./target.js";

export interface Extent {
  offsetBytes: number;
  lengthBytes: number;
  deviceOffsetBytes: number;
}

const offsetOf = (extent: Extent): number => extent.offsetBytes;

/** Where a file's bytes lie on the device. The file ends where its last extent does. */
export class ExtentMap {
  readonly sizeBytes: number;

  /** `extents` are sorted, do not overlap, and are at least one. */
  constructor(readonly extents: readonly Extent[]) {
    const last = extents[extents.length - 1];
    this.sizeBytes = last.offsetBytes + last.lengthBytes;
  }

  /** iomap_begin: the stretch from `offsetBytes` to the next edge. */
  mapAt(offsetBytes: number): Stretch {
    const index = lastAtOrBelow(this.extents, offsetBytes, offsetOf);
    const extent: Extent | undefined = this.extents[index];
    const next: Extent | undefined = this.extents[index + 1];
    if (extent) {
      // The file's last block is allocated whole, wherever in it the file ends.
      const endBytes = next ? extent.offsetBytes + extent.lengthBytes : roundUp(this.sizeBytes, PAGE_BYTES);
      const deviceOffsetBytes = extent.deviceOffsetBytes + offsetBytes - extent.offsetBytes;
      if (offsetBytes < endBytes) return { state: "mapped", lengthBytes: endBytes - offsetBytes, deviceOffsetBytes };
    }
    return { state: "hole", lengthBytes: (next?.offsetBytes ?? Number.POSITIVE_INFINITY) - offsetBytes };
  }
}
