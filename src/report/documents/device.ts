import { bytes, count, hex, joined, plural, present } from "../../base/human.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { UNLIMITED_SEGMENT_BYTES } from "../../input/config/presets.js";
import { layerName } from "../../model/devices/stack-map.js";
import { type Device, QueueLimits } from "../../model/queue/limits.js";
import { fileSystemOf } from "../../results/settings.js";
import type { Stats } from "../../results/stats.js";
import { labelled, type Row } from "../document.js";

export function deviceText(device: Device): string {
  return joined([
    `${bytes(device.logical_block_size)} blocks`,
    `requests up to ${bytes(device.max_sectors * SECTOR_BYTES)} and ${plural(device.max_segments, "segment")}${device.max_segment_size < UNLIMITED_SEGMENT_BYTES ? ` of ${bytes(device.max_segment_size)}` : ""}`,
    device.virt_boundary_mask > 0 && `virt boundary ${hex(device.virt_boundary_mask)}`,
    device.seg_boundary_mask < 0xffffffff && `segment boundary ${hex(device.seg_boundary_mask)}`,
    device.chunk_sectors > 0 && `chunks of ${bytes(device.chunk_sectors * SECTOR_BYTES)}`,
    device.zone_append_max_bytes > 0 && `appends up to ${bytes(device.zone_append_max_bytes)}`,
    device.scheduler !== "none" && device.scheduler,
    device.write_cache,
    device.fua === 0 && !device.write_cache && "no FUA",
    device.nomerges > 0 && `nomerges ${device.nomerges}`,
    device.capacity_sectors !== null && `ends at ${bytes(device.capacity_sectors * SECTOR_BYTES)}`,
    device.nr_requests !== undefined && plural(device.nr_requests, "tag"),
    device.bad_sectors.length > 0 && plural(device.bad_sectors.length, "bad range"),
  ]);
}

function layoutText({ chunk_sectors, parts }: NonNullable<Device["stack"]>): string {
  if (chunk_sectors) return `in chunks of ${bytes(chunk_sectors * SECTOR_BYTES)}`;
  return parts.length === 1 ? `from sector ${count(parts[0].start_sector)}` : `in ${count(parts.length)} parts`;
}

/** A line for a device and, indented, for each device below it. */
function stackLines(limits: QueueLimits, indent = ""): string[] {
  const { device, stack, capacityBytes } = limits;
  if (stack === null || device.stack === undefined) {
    const unknownLayer = device.stack ? `${device.stack.kind}, replayed as a plain disk: ` : "";
    return [`${indent && `${indent}${layerName(limits)}: `}${unknownLayer}${deviceText(device)}`];
  }
  return [
    `${indent}${layerName(limits)} of ${bytes(capacityBytes)}, ${layoutText(device.stack)}, on`,
    ...stack.disks.flatMap((disk) => stackLines(disk, `${indent}- `)),
  ];
}

export function deviceRows(config: Stats["config"]): Row[] {
  const { files, extents, device_notes = [], file_notes = [] } = config;
  const [top, ...below] = stackLines(new QueueLimits(config.device));
  const fileSystem = fileSystemOf(config);
  const listed = extents ? `, with ${files ? "their" : "its"} extents` : "";
  const target = config.recorded?.includes("files")
    ? `files on ${fileSystem}, with the size and extents recorded at each I/O`
    : fileSystem !== "none" && `${files ? plural(files, "file") : "a file"} on ${fileSystem}${listed}`;
  return [
    ...labelled("Device", [`${config.device_name}: ${top}`, ...below, ...device_notes]),
    ...labelled("Target", present([target, ...file_notes])),
  ];
}
