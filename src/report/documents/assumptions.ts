import { bytes, count, duration, hex, joined, percent, plural, present, tallies } from "../../base/human.js";
import { SECTOR_BYTES } from "../../base/units.js";
import { UNLIMITED_SEGMENT_BYTES } from "../../input/config/presets.js";
import { MALFORMED } from "../../input/intake.js";
import type { Evidence } from "../../kernels/evidence.js";
import { EVIDENCE, KERNELS } from "../../kernels/versions/index.js";
import { isModelled, STACK_KINDS } from "../../model/devices/stack-map.js";
import { MEMORY_LAYOUTS } from "../../model/mm/layout.js";
import type { Device } from "../../model/queue/limits.js";
import { fileSystemOf } from "../../results/settings.js";
import type { Stats } from "../../results/stats.js";
import { type Cell, labelled } from "../document.js";

type Row = [string, Cell];

export function deviceText(device: Device): string {
  return joined([
    `${bytes(device.logical_block_size)} blocks`,
    `requests up to ${bytes(device.max_sectors * SECTOR_BYTES)} and ${plural(device.max_segments, "segment")}${device.max_segment_size < UNLIMITED_SEGMENT_BYTES ? ` of ${bytes(device.max_segment_size)}` : ""}`,
    device.virt_boundary_mask > 0 && `virt boundary ${hex(device.virt_boundary_mask)}`,
    device.seg_boundary_mask < 0xffffffff && `segment boundary ${hex(device.seg_boundary_mask)}`,
    device.chunk_sectors > 0 && `chunks of ${bytes(device.chunk_sectors * SECTOR_BYTES)}`,
    device.zone_append_max_bytes > 0 && `appends up to ${bytes(device.zone_append_max_bytes)}`,
    device.scheduler !== "none" && device.scheduler,
    device.nomerges > 0 && `nomerges ${device.nomerges}`,
    device.capacity_sectors !== null && `ends at ${bytes(device.capacity_sectors * SECTOR_BYTES)}`,
    device.nr_requests !== undefined && plural(device.nr_requests, "tag"),
    device.bad_sectors.length > 0 && plural(device.bad_sectors.length, "bad range"),
  ]);
}

export function evidenceText({ kernel_evidence, unchecked_features }: Evidence): string {
  if (!unchecked_features) return EVIDENCE[kernel_evidence];
  return `held to recordings in part; from source alone: ${unchecked_features.join(", ")}`;
}

export function releaseLines({
  kernel_release: release,
  kernel_bugs: bugs,
  kernel_notes = [],
}: Stats["config"]): string[] {
  if (release === undefined) return [];
  return [
    `for ${release}, with ${bugs ? `its known ${bugs.length > 1 ? "bugs" : "bug"} ${bugs.join(", ")}` : "no known bug"}`,
    ...kernel_notes,
  ];
}

/** A line for a device and, further in, for each that it stands on. */
function stackLines(device: Device, disks: Map<string, string>, indent = ""): string[] {
  const { name, stack } = device;
  if (!stack || !isModelled(stack.kind)) {
    const key = name ?? `\0${disks.size}`;
    const label = disks.get(key) ?? name ?? `disk ${disks.size}`;
    disks.set(key, label);
    return [
      `${indent}${indent && `${label}: `}${stack ? `${stack.kind}, replayed as a plain disk: ` : ""}${deviceText(device)}`,
    ];
  }
  const layout = stack.chunk_sectors
    ? `in chunks of ${bytes(stack.chunk_sectors * SECTOR_BYTES)}`
    : stack.parts.length > 1
      ? `in ${count(stack.parts.length)} parts`
      : `from sector ${count(stack.parts[0]?.start_sector ?? 0)}`;
  const size = device.capacity_sectors === null ? "" : ` of ${bytes(device.capacity_sectors * SECTOR_BYTES)}`;
  return [
    `${indent}${STACK_KINDS[stack.kind]}${name ? ` ${name}` : ""}${size}, ${layout}, on`,
    ...stack.disks.flatMap((disk) => stackLines(disk, disks, `${indent}- `)),
  ];
}

export function deviceRows(config: Stats["config"]): Row[] {
  const { files, extents, device_notes = [], file_notes = [] } = config;
  const [top, ...below] = stackLines(config.device, new Map());
  const fileSystem = fileSystemOf(config);
  const listed = extents ? `, with ${files ? "their" : "its"} extents` : "";
  const target = fileSystem !== "none" && `${files ? plural(files, "file") : "a file"} on ${fileSystem}${listed}`;
  return [
    ...labelled("Device", [`${config.device_name}: ${top}`, ...below, ...device_notes]),
    ...labelled("Target", present([target, ...file_notes])),
  ];
}

export function configRows(config: Stats["config"]): Row[] {
  const { memory } = config;
  const layout = Object.entries(MEMORY_LAYOUTS).find(([name]) => name.split(":")[0] === memory.split(":")[0])?.[1];
  const changes = joined([
    config.patches.length > 0 && `patched with ${config.patches.join(", ")}`,
    config.on_fault !== "partial" && `--on-fault ${config.on_fault}`,
    config.fault_rate > 0 && `faults in ${percent(config.fault_rate)} of I/Os (seed ${config.seed})`,
  ]);
  const noUring = KERNELS.some(({ version, ioUring }) => version === config.kernel && ioUring === "absent");
  return [
    ...labelled(
      "Kernel",
      present([
        `${config.kernel}, ${evidenceText(config)}${noUring ? "; io_uring rows run as aio" : ""}`,
        ...releaseLines(config),
        changes,
      ]),
    ),
    ...deviceRows(config),
    ["Memory", layout ? `assumed ${memory}: ${layout}` : "as in the pagemap"],
  ];
}

export function traceRows({ trace, ios, config, shard }: Stats): Row[] {
  const others = joined([
    trace.flushes > 0 && plural(trace.flushes, "flush", "flushes"),
    trace.discards > 0 && plural(trace.discards, "discard"),
    trace.memory_events > 0 && plural(trace.memory_events, "memory event"),
  ]);
  const skipped = Object.entries(trace.skipped).sort((a, b) => b[1] - a[1]);
  const ownBuffers = `${trace.assumed_buffers === ios.total ? "the trace has no buffer addresses" : `${plural(trace.assumed_buffers, "I/O")} with no buffer address`}, so each gets its own page-aligned buffer${config.pagemap ? " of scattered pages" : ""}`;
  const lines = [
    joined([
      trace.stage ? `${trace.format} ${trace.stage} events` : trace.format,
      `${count(trace.replayed)} of ${plural(trace.records, "record")} replayed${others && ` (with ${others})`}`,
      trace.devices > 1 && `${count(trace.devices)} ${config.files ? "files" : "devices"}`,
      trace.duration_seconds !== null && `over ${duration(trace.duration_seconds)}`,
    ]),
    `${plural(trace.batches, "batch", "batches")}: ${trace.batching}`,
    skipped.length > 0 && `skipped: ${tallies(skipped)}`,
    joined([...trace.assumptions, trace.assumed_buffers > 0 && ownBuffers], "; "),
    shard &&
      `shard ${shard.index}/${shard.count}${shard.cut === "bytes" && shard.index > 1 ? ", with lines counted from its own start until it is merged" : ""}`,
  ];
  return labelled("Trace", present(lines));
}

/** Signs that the trace or the options are not what the user meant. */
export function warningsOf({ ios, trace, config, pages }: Stats): string[] {
  const allTiny = ios.total > 0 && ios.failed === ios.total && ios.largest_bytes < config.device.logical_block_size;
  const warnings = [
    allTiny &&
      "every I/O is smaller than a block. If the numbers are sectors, add --offset-unit sectors --length-unit sectors, or use --columns",
    trace.time_steps_back > 0 &&
      `time goes backwards ${plural(trace.time_steps_back, "time")}; the I/Os are replayed in the trace's order`,
    trace.skipped[MALFORMED] > 0 && `${plural(trace.skipped[MALFORMED], "malformed line")} skipped`,
    ios.faults_without_effect > 0 &&
      `${plural(ios.faults_without_effect, "fault")} had no effect: the I/O's path has no such allocation, pin or request`,
    pages.refused_registrations > 0 &&
      `${plural(pages.refused_registrations, "register row")} refused: DAX memory, a bad page, or a kernel with no io_uring`,
  ];
  return present(warnings);
}
