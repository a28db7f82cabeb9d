import type { Device, Limits } from "../../model/queue/limits.js";

export const UNLIMITED_SEGMENT_BYTES = 4294967295;

/** The limits of a queue whose driver sets none, except that max_sectors has its usual cap. */
export const KERNEL_DEFAULTS: Limits = {
  logical_block_size: 512,
  physical_block_size: 512,
  dma_alignment: 511,
  max_sectors: 2560,
  max_segments: 128,
  max_segment_size: 65536,
  seg_boundary_mask: 0xffffffff,
  virt_boundary_mask: 0,
  chunk_sectors: 0,
  zone_append_max_bytes: 0,
  nomerges: 0,
  scheduler: "none",
  capacity_sectors: null,
  bad_sectors: [],
};

const NVME: Device = {
  ...KERNEL_DEFAULTS,
  dma_alignment: 3,
  max_sectors: 1024,
  max_segment_size: UNLIMITED_SEGMENT_BYTES,
  virt_boundary_mask: 4095,
};
const NVME_4K: Device = { ...NVME, logical_block_size: 4096, physical_block_size: 4096, max_sectors: 2560 };

export const PRESETS = {
  nvme: { summary: "NVMe, 512-byte blocks, as measured up to 6.18", device: NVME },
  "nvme-4k": { summary: "NVMe, 4 KiB blocks, as measured up to 6.18", device: NVME_4K },
  sata: {
    summary: "SATA on AHCI, as measured",
    device: { ...KERNEL_DEFAULTS, max_segments: 168, nr_requests: 32 },
  },
  virtio: {
    summary: "virtio-blk, as measured",
    device: {
      ...KERNEL_DEFAULTS,
      physical_block_size: 4096,
      max_segments: 1022,
      max_segment_size: UNLIMITED_SEGMENT_BYTES,
    },
  },
  usb: {
    summary: "USB mass storage, typical limits",
    device: { ...KERNEL_DEFAULTS, max_sectors: 240, max_segments: 2048, scheduler: "mq-deadline" },
  },
  zns: {
    summary: "zoned NVMe, 1 GiB zones, typical limits",
    device: { ...NVME_4K, max_sectors: 1024, chunk_sectors: 2097152, zone_append_max_bytes: 131072 },
  },
} satisfies Record<string, { summary: string; device: Device }>;

export type PresetName = keyof typeof PRESETS;

export const DEFAULT_PRESET: PresetName = "nvme";

export function isPreset(name: string): name is PresetName {
  return Object.hasOwn(PRESETS, name);
}
