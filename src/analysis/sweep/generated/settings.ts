import { KIB, MIB, PAGE_BYTES } from "../../../base/units.js";
import { ExtentMap, ExtentTable } from "../../../model/fs/extents.js";
import { FileSet } from "../../../model/fs/file-set.js";
import { type Mapping, MappingTable, Pagemap } from "../../../model/mm/pagemap.js";

// The memory and the file that the sweep with no trace runs on.

/** The default is first. */
export const LAYOUTS = ["scattered", "contiguous", "folios:16k", "folios:64k", "thp", "folios:1g", "runs:3"];

/** Where the sweep's buffers lie, and how far they reach. */
export const BUFFERS_ADDRESS = 0x40000000;
const BUFFERS_BYTES = 16 * MIB;

/** A pagemap in stretches of `stretchPages`, each as `rowOf` says. Frames follow addresses, so folios adjoin. */
function pagemapOf(stretchPages: number, rowOf: (stretch: number) => Partial<Mapping>): Pagemap {
  const stretches = Array.from({ length: BUFFERS_BYTES / PAGE_BYTES / stretchPages }, (_, stretch): Mapping => {
    const vpn = BUFFERS_ADDRESS / PAGE_BYTES + stretch * stretchPages;
    return { vpn, pages: stretchPages, pfn: vpn, folioPages: 1, writable: true, backing: "anon", ...rowOf(stretch) };
  });
  return new Pagemap(new MappingTable(stretches));
}

/** Memory that no layout of --memory has. */
export function sweptPagemaps(): Record<string, Pagemap> {
  return {
    "adjacent folios": pagemapOf(64, (stretch) => ({ folioPages: [4, 16, 1, 64, 2][stretch % 5] })),
    "adjacent huge pages": pagemapOf(512, () => ({ folioPages: 512 })),
    "file pages with gaps": pagemapOf(16, (stretch) => ({
      backing: stretch % 11 === 10 ? "dax" : "file",
      pages: stretch % 3 === 1 ? 15 : 16,
      writable: stretch % 7 !== 4,
    })),
  };
}

/** Short extents, so that a small I/O has several bios, then a hole, an unwritten and a long extent, and an end within a block. */
export function sweptFile(): FileSet {
  const unitBytes = 64 * KIB;
  const extents = [
    [0, 1, 16],
    [1, 1, 8],
    [2, 1, 9],
    [3, 1, 32],
    [5, 1, 40],
    [6, 95, 64],
    [101, 1, 256],
  ].map(([offset, length, deviceOffset], at) => ({
    offsetBytes: offset * unitBytes,
    lengthBytes: length * unitBytes,
    deviceOffsetBytes: deviceOffset * unitBytes,
    unwritten: Number(at === 4),
  }));
  extents[extents.length - 1].lengthBytes -= 5000;
  return FileSet.of(new ExtentMap(new ExtentTable(extents)));
}
