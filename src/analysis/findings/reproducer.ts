import { keysOf } from "../../base/choice.js";
import { shellWord } from "../../base/printable.js";
import { PAGE_BYTES } from "../../base/units.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { limitText } from "../../input/config/device-keys.js";
import { extentsCsv } from "../../input/config/extents-file.js";
import { pagemapCsv } from "../../input/config/pagemap-file.js";
import { DEFAULT_PRESET, isPreset, PRESETS } from "../../input/config/presets.js";
import { traceCsv } from "../../input/trace-csv/writer.js";
import { ownName, withOwnNames } from "../../kernels/function-names.js";
import { DEFAULT_KERNEL } from "../../kernels/versions/index.js";
import type { Mapping, Pagemap } from "../../model/mm/pagemap.js";
import type { Device } from "../../model/queue/limits.js";
import type { Finding, Reproducer } from "../../results/stats.js";
import { batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import type { FindingGroup } from "./finding-log.js";
import { shrink } from "./shrink.js";

type Span = [start: number, end: number];

/** The rows that the calls' buffers lie in. A pagemap may not be empty, so there is always one. */
function mappingsUsed(pagemap: Pagemap, buffers: readonly [number, number][]): Mapping[] {
  const used = pagemap.mappingsMeeting(
    buffers.map(([address, lengthBytes]): Span => [address / PAGE_BYTES, (address + lengthBytes) / PAGE_BYTES]),
  );
  const [first] = pagemap.mappings();
  return used.length > 0 ? used : [first];
}

/** Without the bad sectors that the calls do not reach, of which a disk may have more than a command line can hold. */
function deviceUsed({ limits }: BuiltSystem, spansBytes: readonly Span[]): Device {
  return { ...limits.device, bad_sectors: limits.badSectors.meeting(spansBytes) };
}

/** A trace and a command that need none of the user's files, but for a patch of their own. */
export function reproducerOf(trace: Call[][], system: BuiltSystem): Reproducer {
  const { kernel, deviceName, memory, ownMemory, pagemap, extents, onFault } = system;
  const calls = trace.flat();
  const files: Record<string, string> = {};
  const preset = isPreset(deviceName) ? deviceName : DEFAULT_PRESET;
  const words = ["bioreplay", "run", "repro.csv"];
  if (kernel.version !== DEFAULT_KERNEL) words.push("--kernel", kernel.version);
  if (preset !== DEFAULT_PRESET) words.push("--device", preset);
  const spans = calls.map(({ offsetBytes, lengthBytes }): Span => [offsetBytes, offsetBytes + lengthBytes]);
  // The last extent ends the file.
  const reached = extents?.extentsMeeting([...spans, [extents.last.offsetBytes, extents.sizeBytes]]);
  const device = deviceUsed(
    system,
    reached?.map(({ deviceOffsetBytes: start, lengthBytes }): Span => [start, start + lengthBytes + PAGE_BYTES]) ??
      spans,
  );
  for (const key of keysOf(device)) {
    const value = limitText(device, key);
    if (value !== limitText(PRESETS[preset].device, key)) words.push("--limit", `${key}=${value}`);
  }
  const buffers = calls.flatMap((call) => call.buffers()).filter(([address]) => address !== OWN_BUFFER);
  if (pagemap && buffers.length > 0) {
    files["repro-pagemap.csv"] = [...pagemapCsv(mappingsUsed(pagemap, buffers))].join("");
    words.push("--pagemap", "repro-pagemap.csv");
  }
  if (!pagemap && memory !== "scattered") words.push("--memory", memory);
  if (ownMemory.irregular) words.push("--seed", String(system.seed));
  if (reached) {
    files["repro-extents.csv"] = [...extentsCsv(reached)].join("");
    words.push("--extents", "repro-extents.csv");
  }
  if (onFault !== "partial") words.push("--on-fault", onFault);
  for (const patch of system.patchArguments) words.push("--patch", patch);
  return { trace: traceCsv(trace.map(batchOf)), files, command: words.map(shellWord).join(" ") };
}

/** A reproducer as one line of shell, for a message. */
export function oneLiner({ trace, files, command }: Reproducer): string {
  const writes = Object.entries({ "repro.csv": trace, ...files }).map(
    ([name, text]) => `printf '%s\\n' ${text.trimEnd().split("\n").map(shellWord).join(" ")} > ${name}`,
  );
  return [...writes, command].join(" && ");
}

/** The finding in its kernel's own names, with a reproducer that about `effortPages` of replay could shrink. */
export function finished({ first, finding, witness, system }: FindingGroup, effortPages?: number): Finding {
  const { kernel, stepCounts } = system;
  const sites = [finding.site, finding.first_release ?? finding.site];
  const names = sites.map((site) => [site, ownName(kernel, site)]).filter(([site, name]) => name !== site);
  return {
    ...finding,
    detail: withOwnNames(kernel, finding.detail),
    reproducer: reproducerOf(
      stepCounts.uncounted(() => shrink(witness, first, system, effortPages)),
      system,
    ),
    ...(names.length > 0 && { names: Object.fromEntries(names) }),
  };
}
