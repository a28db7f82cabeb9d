import { roomy } from "./replay.js";

export const GIB_SECTORS = 1 << 21;

/** Parts of 1 GiB, one on each disk. */
export const over = (kind: string, chunk_sectors: number, disks = [roomy(), roomy()], top = {}) => ({
  ...top,
  stack: {
    kind,
    chunk_sectors,
    disks,
    parts: disks.map((_, disk) => ({ disk, start_sector: 0, sectors: GIB_SECTORS })),
  },
});

/** Parts as disk, first sector and sectors. */
export const linear = (parts: number[][], disks = [roomy(), roomy()], kind = "linear") => ({
  stack: { kind, disks, parts: parts.map(([disk, start_sector, sectors]) => ({ disk, start_sector, sectors })) },
});

export const partition = (startSector: number, disk = roomy()) =>
  linear([[0, startSector, GIB_SECTORS]], [disk], "partition");
