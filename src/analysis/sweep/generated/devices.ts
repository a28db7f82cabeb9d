// The disks and stacks of the sweep with no trace, on the model and on a booted kernel.
import { KIB } from "../../../base/units.js";
import type { DeviceDescription, DeviceSettings } from "../../../input/config/device-keys.js";
import type { PresetName } from "../../../input/config/presets.js";

export interface SweptDevice {
  name: string;
  source: string | DeviceDescription;
  limits: DeviceSettings;
  /** How a booted kernel gets it too, if QEMU has its like: raw, or under each file system. */
  inGuest: readonly ("raw" | "files")[];
}

const disk = (preset: PresetName, limits: DeviceSettings = {}, inGuest: SweptDevice["inGuest"] = []): SweptDevice => ({
  name: preset,
  source: preset,
  limits,
  inGuest,
});

const stack = (name: string, source: DeviceDescription): SweptDevice => ({ name, source, limits: {}, inGuest: [] });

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

/**
 * The plainest first, since a reproducer moves to the first that shows its finding. Tight limits and small chunks let
 * a small I/O be split in many ways. A device that a kernel cannot have is left out for that kernel.
 */
export const SWEPT_DEVICES: readonly SweptDevice[] = [
  disk("nvme", {}, ["raw", "files"]),
  disk("nvme-4k", {}, ["raw"]),
  disk("sata", {}, ["raw"]),
  disk("virtio", {}, ["raw"]),
  disk("usb"),
  disk("zns"),
  disk("nvme", { max_sectors: 16 }, ["raw"]),
  disk("nvme-4k", { max_sectors: 32, nomerges: 2 }),
  disk("sata", { max_segments: 2, max_segment_size: 8 * KIB, seg_boundary_mask: 0xffff }),
  disk("virtio", { logical_block_size: 4096, max_segments: 4 }),
  disk("virtio", { dma_alignment: 3, chunk_sectors: 64, capacity_sectors: 8192 }),
  disk("nvme", { chunk_sectors: 8192, zone_append_max_bytes: 16 * KIB }),
  disk("sata", { max_segments: 3, chunk_sectors: 8192, zone_append_max_bytes: 64 * KIB }),
  disk("virtio", { logical_block_size: 1024, max_sectors: 65535 }),
  disk("sata", { logical_block_size: 2048, nr_requests: 1 }),
  disk("virtio", { logical_block_size: 16 * KIB, dma_alignment: 3 }),
  disk("nvme-4k", { logical_block_size: 64 * KIB }),
  disk("virtio", { logical_block_size: 4096, max_segments: 62, nr_requests: 64, max_sectors: 1024, nomerges: 2 }, [
    "raw",
  ]),
  disk("virtio", { logical_block_size: 4096, max_sectors: 32 }, ["files"]),
  stack("dm-stripe", overTwo("striped", 64, ["nvme", { max_segments: 2 }])),
  stack("md RAID 0 on a partition", overTwo("raid0", 128, [PARTITION, "nvme"])),
  stack("dm-linear", {
    stack: {
      kind: "linear",
      disks: ["nvme-4k"],
      parts: [8, 24, SECTORS].map((sectors) => ({ disk: 0, start_sector: sectors, sectors })),
    },
  }),
];

/** The device with the limits of --limit in place of its own, and a name that lists them. */
export function withLimits(device: SweptDevice, given: DeviceSettings): SweptDevice {
  // The two keys are one limit.
  const { max_sectors: _sectors, ...others } = device.limits;
  const limits = { ...("max_sectors_kb" in given ? others : device.limits), ...given };
  return {
    ...device,
    limits,
    name: [device.name, ...Object.entries(limits).map((limit) => limit.join("="))].join(" "),
  };
}
