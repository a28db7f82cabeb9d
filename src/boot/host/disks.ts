import { KIB, MIB, PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import { PRESETS } from "../../input/config/presets.js";
import type { FileSystemName } from "../../model/fs/targets.js";
import type { Device } from "../../model/queue/limits.js";

/** A disk to give the guest. The kernel decides its real limits, which are read from sysfs. */
export interface GuestDisk {
  name: string;
  asked: Device;
  sizeBytes: number;
  /** null: the I/O goes to the raw disk. */
  fileSystem: FileSystemName | null;
  /** How many raw disks of this kind one batch uses. */
  copies: number;
  /** Where the bad area starts on a raw disk. With a file system, 0 for the start of a file. null if there is none. */
  badAreaBytes: number | null;
}

/** The bad area has one isolated bad block, and then a run of them in which most requests fail. */
export const BAD_AREA = { sizeBytes: 9 * MIB, isolatedOffsetBytes: 3 * MIB, badRunOffsetBytes: 6 * MIB };

/** Within the bad area. The run's blocks are close together at first, for small requests, and then further apart. */
const BAD_OFFSETS_BYTES = [
  BAD_AREA.isolatedOffsetBytes,
  ...Array.from({ length: 16 }, (_, at) => BAD_AREA.badRunOffsetBytes + at * 8 * KIB),
  ...Array.from({ length: 10 }, (_, at) => BAD_AREA.badRunOffsetBytes + (at + 1) * 256 * KIB),
];

export const BUSES = {
  nvme: { node: /^nvme\d+n\d+$/, modules: ["nvme"], drivers: ["pci/drivers/nvme"], option: "CONFIG_BLK_DEV_NVME" },
  virtio: {
    node: /^vd[a-z]+$/,
    modules: ["virtio_pci", "virtio_blk"],
    drivers: ["pci/drivers/virtio-pci", "virtio/drivers/virtio_blk"],
    option: "CONFIG_VIRTIO_PCI and CONFIG_VIRTIO_BLK",
  },
  sata: {
    node: /^sd[a-z]+$/,
    modules: ["ahci", "sd_mod"],
    drivers: ["pci/drivers/ahci", "scsi/drivers/sd"],
    option: "CONFIG_SATA_AHCI and CONFIG_BLK_DEV_SD",
  },
};

export type Bus = keyof typeof BUSES;

/** The ports of the machine's SATA controller. */
export const MAX_COPIES = 6;

/** The kind of QEMU's disk whose limits are nearest. */
export function busOf({ virt_boundary_mask, dma_alignment, max_segments, logical_block_size }: Device): Bus {
  if (virt_boundary_mask !== 0 || dma_alignment < SECTOR_BYTES - 1) return "nvme";
  return max_segments === PRESETS.sata.device.max_segments && logical_block_size === SECTOR_BYTES ? "sata" : "virtio";
}

const clamped = (value: number, min: number, max: number): number => Math.min(max, Math.max(min, value));

/** QEMU's -device for the drive of this name. */
export function deviceOption(asked: Device, drive: string): string {
  const blocks = `drive=${drive},logical_block_size=${asked.logical_block_size},physical_block_size=${asked.physical_block_size}`;
  const bus = busOf(asked);
  if (bus === "sata") return `ide-hd,${blocks}`;
  const requestPages = (asked.max_sectors * SECTOR_BYTES) / PAGE_BYTES;
  if (bus === "nvme")
    return `nvme,${blocks},serial=${drive},mdts=${clamped(Math.ceil(Math.log2(requestPages)), 7, 10)}`;
  // A request has two descriptors beside its segments. If QEMU merged requests, they would fail together.
  return `virtio-blk-pci,${blocks},request-merging=off,queue-size=${2 ** clamped(Math.ceil(Math.log2(asked.max_segments + 2)), 2, 10)}`;
}

/** QEMU's -blockdev. `image` has the options of the underlying driver. */
export function driveOption(
  drive: string,
  image: Record<string, string | number>,
  badSectors: readonly number[],
): string {
  const below = Object.entries(image).map(([key, value]) => `${badSectors.length > 0 ? "image." : ""}${key}=${value}`);
  const rules = badSectors.map((sector, at) =>
    ["event=none", "errno=5", `sector=${sector}`].map((part) => `inject-error.${at}.${part}`),
  );
  return [`node-name=${drive}`, ...(rules.length > 0 ? ["driver=blkdebug"] : []), ...below, ...rules.flat()].join();
}

/** Each takes a blkdebug rule, and all rules must fit in one argument of QEMU's command line. */
export const MAX_BAD_BLOCKS = 1200;

/** The file with bad blocks has the bad area twice: written, and then unwritten. */
export const BAD_FILE_BYTES = 2 * BAD_AREA.sizeBytes;

/** Offsets within a raw disk's bad area, or within the file with bad blocks. */
export function badOffsetsOf({ fileSystem }: GuestDisk): number[] {
  return (fileSystem ? [0, BAD_AREA.sizeBytes] : [0]).flatMap((fromBytes) =>
    BAD_OFFSETS_BYTES.map((bytes) => fromBytes + bytes),
  );
}

/** The first sector of each bad block. The last argument is the bad area's offset on the disk. */
export function badSectorsOf(disk: GuestDisk, badAreaBytes: number | null): number[] {
  const { bad_sectors, logical_block_size } = disk.asked;
  const step = logical_block_size / SECTOR_BYTES;
  const sectors = badAreaBytes === null ? [] : badOffsetsOf(disk).map((bytes) => (badAreaBytes + bytes) / SECTOR_BYTES);
  for (const [first, last] of bad_sectors)
    for (let sector = first - (first % step); sector <= last && sectors.length <= MAX_BAD_BLOCKS; sector += step)
      sectors.push(sector);
  return sectors;
}
