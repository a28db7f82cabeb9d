import { errnoName } from "../../base/errno.js";
import { bytes, count, hex, plural } from "../../base/human.js";
import { PAGE_BYTES, remainder, SECTOR_BYTES } from "../../base/units.js";
import type { IoOutcome } from "../../engine/outcome.js";
import type { Bio } from "../../model/bio/bio.js";
import { layerName, type Place, type RemapCause } from "../../model/devices/stack-map.js";
import type { Seen } from "../../model/events.js";
import { ERROR_RULES } from "../../model/exits.js";
import type { QueueLimits } from "../../model/queue/limits.js";
import { MERGE_REFUSALS, type MergeRefusal, type Request } from "../../model/queue/request.js";
import type { SplitCause, Splitter } from "../../model/queue/split.js";
import type { System } from "../../model/system.js";
import { OWN_BUFFER } from "../../workload/call.js";

export function extent({ startBytes, sizeBytes }: Seen<Bio | Request>): string {
  return `${bytes(sizeBytes)} at sector ${count(startBytes / SECTOR_BYTES)}`;
}

export function bufferText([address, lengthBytes]: [number, number]): string {
  return address === OWN_BUFFER
    ? `${count(lengthBytes)} bytes, assumed page-aligned`
    : `${hex(address)}+${lengthBytes}`;
}

/** What a layer of a stack does with the next bytes of a bio. */
export function remapText(bio: Seen<Bio>, layer: Seen<QueueLimits>, place: Seen<Place>, cause: RemapCause): string {
  const target = `sector ${count(place.startBytes / SECTOR_BYTES)} of ${layerName(place.disk)}`;
  if (cause === null) return `${extent(bio)} goes to ${target}`;
  const chunkBytes = layer.stack?.chunkBytes;
  const edge = chunkBytes ? `a chunk of ${bytes(chunkBytes)} ends there` : "a part of its table ends there";
  const reason = cause === "stack_edge" ? edge : `max_sectors is ${count(layer.device.max_sectors)}`;
  return `${extent(bio)} is split after ${bytes(place.lengthBytes)}, which go to ${target}: ${reason}`;
}

/** The limit that forced a split, with its numbers. */
export function splitReason(
  bio: Seen<Bio>,
  cause: SplitCause,
  { capBytes, segments, frontBytes, limits }: Seen<Splitter>,
): string {
  const { device } = limits;
  if (cause === "max_segments")
    return `max_segments is ${count(device.max_segments)}, and that many segments hold only ${bytes(frontBytes)}`;
  if (cause === "virt_boundary")
    return `there a piece ends, or the next starts, off virt_boundary_mask ${hex(device.virt_boundary_mask)}`;
  const tie = segments === limits.maxSegments ? `; max_segments, ${count(segments)}, is used up too` : "";
  if (cause === "chunk") {
    return `chunk_sectors is ${count(device.chunk_sectors)}, and the next edge is ${bytes(limits.chunkBytes - remainder(bio.startBytes, limits.chunkBytes))} on${tie}`;
  }
  if (bio.op === "append") return `a zone append may have ${bytes(capBytes)}`;
  const rounded =
    capBytes < limits.maxRequestBytes ? `, rounded down to end on a ${bytes(limits.physicalBlockBytes)} block` : "";
  return `max_sectors is ${count(device.max_sectors)} (${bytes(limits.maxRequestBytes)})${rounded}${tie}`;
}

export function refusalReason(refusal: MergeRefusal, one: Seen<Request>, other: Seen<Request>): string {
  const { device, maxRequestBytes } = one.queue.limits;
  const numbers: Partial<Record<MergeRefusal, string>> = {
    max_sectors: `${bytes(one.sizeBytes + other.sizeBytes)} > ${bytes(maxRequestBytes)}`,
    max_segments: `${one.segments} + ${other.segments} > ${device.max_segments}`,
    virt_boundary: `mask ${hex(device.virt_boundary_mask)}`,
    chunk: `chunk_sectors ${count(device.chunk_sectors)}`,
  };
  return `${MERGE_REFUSALS[refusal]}${numbers[refusal] ? ` (${numbers[refusal]})` : ""}`;
}

/** The offending number of a failed alignment check. */
function misalignment({ rule, call }: IoOutcome, system: System): string | undefined {
  const { logicalBlockBytes: blockBytes, dmaAlignmentMask } = system.limits;
  const buffers = call.buffers();
  const off = (what: string, value: number, unit: number): string =>
    `${what} is ${plural(remainder(value, unit), "byte")} past a multiple of ${unit}`;
  if (rule === "offset") return off(`offset ${count(call.offsetBytes)}`, call.offsetBytes, blockBytes);
  if (rule === "length") {
    const lengthBytes = buffers.find(([, length]) => length % blockBytes !== 0)?.[1];
    return lengthBytes === undefined ? undefined : off(`length ${count(lengthBytes)}`, lengthBytes, blockBytes);
  }
  const unit = system.kernel.alignment === "block-size" ? blockBytes : dmaAlignmentMask + 1;
  const address = buffers.find(([start]) => start !== OWN_BUFFER && (start % PAGE_BYTES) % unit !== 0)?.[0];
  return rule === "address" && address !== undefined ? off(`address ${hex(address)}`, address, unit) : undefined;
}

export function resultText(io: IoOutcome, system: System): string {
  const { result, call, rule } = io;
  if (result >= 0)
    return result < call.lengthBytes
      ? `short: ${count(result)} of ${count(call.lengthBytes)} bytes`
      : plural(result, "byte");
  const numbers = misalignment(io, system);
  return `${errnoName(result)}: ${ERROR_RULES[rule ?? "patch"]}${numbers ? ` (${numbers})` : ""}`;
}
