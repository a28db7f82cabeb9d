import { count, duration, joined, percent, plural, present, tallies } from "../../base/human.js";
import { FORMATS } from "../../input/detect.js";
import { MALFORMED } from "../../input/intake.js";
import { OWN_BATCHING } from "../../input/summary.js";
import { EVIDENCE, type Evidence, knownDifferencesIn } from "../../kernels/evidence.js";
import { KERNELS } from "../../kernels/versions/index.js";
import { MEMORY_LAYOUTS } from "../../model/mm/layout.js";
import { hasGeneratedWorkloads, type Stats } from "../../results/stats.js";
import { labelled, type Row } from "../document.js";
import { deviceRows } from "./device.js";

/** Whether the batches were assumed or set by an option. Only then does a report describe them. */
export function isBatchingAssumed({ batching }: Stats["trace"]): boolean {
  return !Object.values(OWN_BATCHING).includes(batching);
}

export function evidenceText({ kernel_evidence, unchecked_features }: Evidence): string {
  if (!unchecked_features) return EVIDENCE[kernel_evidence];
  return `partly covered by reference runs; from source alone: ${unchecked_features.join(", ")}`;
}

export function differenceLines(config: Stats["config"]): string[] {
  return config.kernel_evidence === "boot" ? [] : knownDifferencesIn(config).map((what) => `but ${what}`);
}

export function releaseLines({
  kernel_release: release,
  kernel_bugs: bugs,
  kernel_notes = [],
  kernel_evidence,
}: Stats["config"]): string[] {
  if (release === undefined || kernel_evidence === "boot") return [];
  return [
    `for ${release}, with ${bugs ? `its known ${bugs.length > 1 ? "bugs" : "bug"} ${bugs.join(", ")}` : "no known bug"}`,
    ...kernel_notes,
  ];
}

function memoryText({ memory, recorded = [], kernel_evidence }: Stats["config"]): string {
  if (kernel_evidence === "boot")
    return `laid out in the guest: ${recorded.includes("frames") ? "as recorded" : memory}`;
  if (recorded.includes("frames")) return "as it was recorded, page by page";
  const layout = Object.entries(MEMORY_LAYOUTS).find(([name]) => name.split(":")[0] === memory.split(":")[0])?.[1];
  if (layout === undefined) return "as in the pagemap";
  return `assumed ${memory}: ${layout}${recorded.includes("huge-pages") ? "; huge pages are as recorded" : ""}`;
}

export function configRows(config: Stats["config"]): Row[] {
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
        ...differenceLines(config),
        ...releaseLines(config),
        changes,
      ]),
    ),
    ...deviceRows(config),
    ["Memory", memoryText(config)],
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
  const namesFiles = config.files || config.recorded?.includes("files") || trace.format === "strace";
  const lines = [
    joined([
      trace.stage ? `${trace.format} ${trace.stage} events` : trace.format,
      `${count(trace.replayed)} of ${plural(trace.records, "record")} replayed${others && ` (with ${others})`}`,
      trace.devices > 1 && `${count(trace.devices)} ${namesFiles ? "files" : "devices"}`,
      trace.duration_seconds !== null && `over ${duration(trace.duration_seconds)}`,
    ]),
    isBatchingAssumed(trace) && `${plural(trace.batches, "batch", "batches")}: ${trace.batching}`,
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
  const takesUnits = FORMATS.some(({ name, takesUnits }) => name === trace.format && takesUnits);
  const sectorsAdvice = takesUnits
    ? "add --offset-unit sectors --length-unit sectors"
    : trace.format === "csv" && "say so with --columns";
  const warnings = [
    allTiny && sectorsAdvice && `every I/O is smaller than a block. If the numbers are sectors, ${sectorsAdvice}`,
    trace.time_steps_back > 0 &&
      `time goes backwards ${plural(trace.time_steps_back, "time")}; the I/Os are replayed in the trace's order`,
    trace.skipped[MALFORMED] > 0 && `${plural(trace.skipped[MALFORMED], "malformed line")} skipped`,
    ios.faults_without_effect > 0 &&
      `${plural(ios.faults_without_effect, "fault")} had no effect: the I/O's path has no such allocation, pin or request`,
    pages.refused_registrations > 0 &&
      !hasGeneratedWorkloads({ trace }) &&
      `${plural(pages.refused_registrations, "register row")} refused: DAX memory, a bad page, or a kernel with no io_uring`,
  ];
  return present(warnings);
}
