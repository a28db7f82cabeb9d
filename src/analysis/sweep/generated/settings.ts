import { KIB, MIB, PAGE_BYTES } from "../../../base/units.js";
import type { DeviceDescription, DeviceSettings } from "../../../input/config/device-keys.js";
import type { PresetName } from "../../../input/config/presets.js";
import { ExtentMap, ExtentTable } from "../../../model/fs/extents.js";
import { FileSet } from "../../../model/fs/file-set.js";
import { type Mapping, MappingTable, Pagemap } from "../../../model/mm/pagemap.js";

// The devices, memory and files that the sweep with no trace runs on. The first of each is the usual default.

/** Tight limits let a small I/O be split many ways. One that a kernel cannot have is left out for it. */
export const DEVICES: readonly [preset: PresetName, limits: DeviceSettings][] = [
  ["nvme", {}],
  ["nvme-4k", {}],
  ["sata", {}],
  ["virtio", {}],
  ["usb", {}],
  ["zns", {}],
  ["nvme", { max_sectors: 16 }],
  ["nvme-4k", { max_sectors: 32, nomerges: 2 }],
  ["sata", { max_segments: 2, max_segment_size: 8 * KIB, seg_boundary_mask: 0xffff }],
  ["virtio", { logical_block_size: 4096, max_segments: 4 }],
  ["virtio", { dma_alignment: 3, chunk_sectors: 64, capacity_sectors: 8192 }],
  ["nvme", { chunk_sectors: 8192, zone_append_max_bytes: 16 * KIB }],
  ["sata", { max_segments: 3, chunk_sectors: 8192, zone_append_max_bytes: 64 * KIB }],
  ["virtio", { logical_block_size: 1024, max_sectors: 65535 }],
  ["sata", { logical_block_size: 2048, nr_requests: 1 }],
  ["virtio", { logical_block_size: 16 * KIB, dma_alignment: 3 }],
  ["nvme-4k", { logical_block_size: 64 * KIB }],
];

const SECTORS = 1 << 22;
const overTwo = (
  kind: string,
  chunk_sectors: number,
  disks: [string | DeviceDescription, string | DeviceDescription],
): DeviceDescription => ({
  stack: { kind, chunk_sectors, disks, parts: [0, 1].map((disk) => ({ disk, start_sector: 0, sectors: SECTORS })) },
});
const PARTITION = {
  stack: { kind: "partition", disks: ["virtio"], parts: [{ disk: 0, start_sector: 63, sectors: SECTORS }] },
};

/** Small chunks, over disks with different limits. */
export const STACKS: Readonly<Record<string, DeviceDescription>> = {
  "dm-stripe": overTwo("striped", 64, ["nvme", { max_segments: 2 }]),
  "md RAID 0 on a partition": overTwo("raid0", 128, [PARTITION, "nvme"]),
  "dm-linear": {
    stack: {
      kind: "linear",
      disks: ["nvme-4k"],
      parts: [8, 24, SECTORS].map((sectors) => ({ disk: 0, start_sector: sectors, sectors })),
    },
  },
};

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

/** What no made-up layout has. */
export function ownPagemaps(): Record<string, Pagemap> {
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
export function ownFile(): FileSet {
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
