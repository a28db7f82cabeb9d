import { PAGE_BYTES, remainder, SECTOR_BYTES } from "../../base/units.js";
import { isModelled, StackMap } from "../devices/stack-map.js";
import { BadSectors } from "./bad-sectors.js";

export const SCHEDULERS = ["none", "mq-deadline"] as const;
export const WRITE_CACHES = ["write back", "write through"] as const;

/** A queue's limits under their sysfs names, as in a device file. */
export interface Limits {
  logical_block_size: number;
  physical_block_size: number;
  dma_alignment: number;
  max_sectors: number;
  max_segments: number;
  max_segment_size: number;
  seg_boundary_mask: number;
  virt_boundary_mask: number;
  chunk_sectors: number;
  zone_append_max_bytes: number;
  nomerges: number;
  scheduler: (typeof SCHEDULERS)[number];
  /** null: the device has no end. */
  capacity_sectors: number | null;
  /** Inclusive ranges. */
  bad_sectors: [number, number][];
  /** The queue's tags. Without it, they never run out. */
  nr_requests?: number | undefined;
  /** Without these, it has a write cache and takes FUA. */
  write_cache?: (typeof WRITE_CACHES)[number] | undefined;
  fua?: number | undefined;
}

export interface Device extends Limits {
  /** Within a stack, disks of one name are one disk. */
  name?: string | undefined;
  stack?: Stack | undefined;
}

/** How a device lies on others. One of a kind that is not modelled stands in as a disk. */
export interface Stack {
  kind: string;
  chunk_sectors?: number | undefined;
  /** `disk` is an index into `disks`. */
  parts: { disk: number; start_sector: number; sectors: number }[];
  disks: Device[];
}

/** No request reaches 2 GiB in this model; the cap keeps lengths in 32-bit arithmetic. */
const LARGEST_BYTES = 2147418112;

/** struct queue_limits, in bytes. */
export class QueueLimits {
  readonly logicalBlockBytes: number;
  readonly physicalBlockBytes: number;
  readonly dmaAlignmentMask: number;
  readonly maxRequestBytes: number;
  readonly maxSegments: number;
  readonly maxSegmentBytes: number;
  readonly segmentWindowPages: number;
  readonly virtBoundaryMask: number;
  readonly chunkBytes: number;
  /** 0 if the device has no zones. */
  readonly appendBytes: number;
  readonly zoned: boolean;
  readonly capacityBytes: number;
  readonly badSectors: BadSectors;
  readonly tags: number;
  readonly hasWriteCache: boolean;
  readonly takesFua: boolean;
  readonly stack: StackMap | null;
  /** For a disk, its place among `disks`. */
  readonly diskNumber: number;

  /** `disks` gathers those of the whole stack, in the order of the device file. */
  constructor(
    readonly device: Device,
    readonly disks: QueueLimits[] = [],
  ) {
    const { stack } = device;
    const limitsOf = (below: Device): QueueLimits =>
      disks.find((known) => below.name !== undefined && known.device.name === below.name) ??
      new QueueLimits(below, disks);
    this.stack = stack && isModelled(stack.kind) ? new StackMap(stack.kind, stack, stack.disks.map(limitsOf)) : null;
    this.diskNumber = this.stack ? -1 : disks.push(this) - 1;
    this.tags = device.nr_requests ?? Number.POSITIVE_INFINITY;
    this.hasWriteCache = device.write_cache !== "write through";
    this.takesFua = device.fua !== 0;
    this.logicalBlockBytes = device.logical_block_size;
    this.physicalBlockBytes = device.physical_block_size;
    this.dmaAlignmentMask = device.dma_alignment;
    this.maxRequestBytes = Math.min(device.max_sectors * SECTOR_BYTES, LARGEST_BYTES);
    this.maxSegments = device.max_segments;
    this.maxSegmentBytes = Math.min(device.max_segment_size, LARGEST_BYTES);
    this.segmentWindowPages = (device.seg_boundary_mask + 1) / PAGE_BYTES;
    this.virtBoundaryMask = device.virt_boundary_mask;
    this.chunkBytes = device.chunk_sectors * SECTOR_BYTES;
    this.zoned = device.zone_append_max_bytes > 0;
    // Chunks with no stated append limit are taken for zones when a trace appends to them.
    this.appendBytes = stack ? 0 : Math.min(device.zone_append_max_bytes || this.chunkBytes, this.maxRequestBytes);
    this.capacityBytes = (device.capacity_sectors ?? Number.POSITIVE_INFINITY) * SECTOR_BYTES;
    this.badSectors = new BadSectors(device.bad_sectors);
  }

  bytesToChunkEdge(startBytes: number): number {
    return this.chunkBytes === 0 ? Number.POSITIVE_INFINITY : this.chunkBytes - remainder(startBytes, this.chunkBytes);
  }

  /** The distance from a physical position to the next `seg_boundary_mask` edge. */
  bytesToSegmentEdge(pfn: number, offsetBytes: number): number {
    const pageInWindow = remainder(pfn + (offsetBytes >>> 12), this.segmentWindowPages);
    return (this.segmentWindowPages - pageInWindow) * PAGE_BYTES - (offsetBytes & (PAGE_BYTES - 1));
  }

  /** bvec_gap_to_prev: whether a bvec that ends here and one that starts there can share no request. */
  gapBetween(previousEndBytes: number, nextOffsetBytes: number): boolean {
    return ((previousEndBytes | nextOffsetBytes) & this.virtBoundaryMask) !== 0;
  }
}

/** The kernel keeps max_segments in 16 bits. */
export const MAX_SEGMENTS = 65535;
