import { lastAtOrBelow } from "../../base/search.js";
import { remainder, SECTOR_BYTES } from "../../base/units.js";
import type { Seen } from "../events.js";
import type { QueueLimits, Stack } from "../queue/limits.js";

const STACK_KINDS = {
  partition: "partition",
  linear: "dm-linear",
  striped: "dm-stripe",
  raid0: "md RAID 0",
} as const;

export type StackKind = keyof typeof STACK_KINDS;

export function isModelled(kind: string): kind is StackKind {
  return Object.hasOwn(STACK_KINDS, kind);
}

export function takesChunks(kind: string): boolean {
  return kind === "striped" || kind === "raid0";
}

/** A layer split the bio where a part or a chunk ends. */
export type StackCause = "stack_edge";

/** Why a layer sends on only a part of a bio, if it does. */
export type RemapCause = StackCause | "max_sectors" | null;

/** Where some bytes of a layer lie on the device below. */
export interface Place {
  disk: QueueLimits;
  startBytes: number;
  /** To the end of the part or chunk. */
  lengthBytes: number;
}

/** The table of one layer of a stack. */
export class StackMap {
  /** 0 if the parts follow one another. */
  readonly chunkBytes: number;
  private readonly parts: Place[];
  private readonly partStartsBytes: number[] = [];

  constructor(
    readonly kind: StackKind,
    { chunk_sectors = 0, parts }: Stack,
    readonly disks: readonly QueueLimits[],
  ) {
    this.chunkBytes = chunk_sectors * SECTOR_BYTES;
    let atBytes = 0;
    this.parts = parts.map(({ disk, start_sector, sectors }) => {
      this.partStartsBytes.push(atBytes);
      atBytes += sectors * SECTOR_BYTES;
      return { disk: disks[disk], startBytes: start_sector * SECTOR_BYTES, lengthBytes: sectors * SECTOR_BYTES };
    });
  }

  /** A file's extents are taken on trust, so past the layer's end its parts go on. */
  placeOf(atBytes: number): Place {
    const { parts, chunkBytes, partStartsBytes } = this;
    if (chunkBytes > 0) {
      const chunk = Math.floor(atBytes / chunkBytes);
      const withinBytes = atBytes - chunk * chunkBytes;
      const { disk, startBytes } = parts[remainder(chunk, parts.length)];
      const rowBytes = Math.floor(chunk / parts.length) * chunkBytes;
      return { disk, startBytes: startBytes + rowBytes + withinBytes, lengthBytes: chunkBytes - withinBytes };
    }
    const at = lastAtOrBelow(partStartsBytes, parts.length, atBytes);
    const withinBytes = atBytes - partStartsBytes[at];
    const { disk, startBytes, lengthBytes } = parts[at];
    const leftBytes = at === parts.length - 1 ? Number.POSITIVE_INFINITY : lengthBytes - withinBytes;
    return { disk, startBytes: startBytes + withinBytes, lengthBytes: leftBytes };
  }
}

/** The places on disks that these bytes of a device come to, in order. A device that is no stack is its own disk. */
export function* placesOn(device: QueueLimits, startBytes: number, lengthBytes: number): Generator<Place> {
  if (device.stack === null) {
    yield { disk: device, startBytes, lengthBytes };
    return;
  }
  for (let doneBytes = 0; doneBytes < lengthBytes; ) {
    const place = device.stack.placeOf(startBytes + doneBytes);
    const pieceBytes = Math.min(place.lengthBytes, lengthBytes - doneBytes);
    yield* placesOn(place.disk, place.startBytes, pieceBytes);
    doneBytes += pieceBytes;
  }
}

/** A device and all that it stands on, each once, from the top down. */
export function layersOf(top: QueueLimits): QueueLimits[] {
  return [...new Set([top, ...(top.stack?.disks.flatMap(layersOf) ?? [])])];
}

/** What reports call a disk or a layer. */
export function layerName({ stack, device, diskNumber }: Seen<QueueLimits>): string {
  if (stack === null) return device.name ?? `disk ${diskNumber}`;
  return `${STACK_KINDS[stack.kind]}${device.name ? ` ${device.name}` : ""}`;
}
