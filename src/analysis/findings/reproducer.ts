import { keysOf } from "../../base/choice.js";
import { shellWord } from "../../base/printable.js";
import { PAGE_BYTES } from "../../base/units.js";
import type { LoadedSystem } from "../../engine/load-system.js";
import { limitText } from "../../input/config/device-keys.js";
import { extentsCsv } from "../../input/config/extents-file.js";
import { pagemapCsv } from "../../input/config/pagemap-file.js";
import { DEFAULT_PRESET, isPreset, PRESETS } from "../../input/config/presets.js";
import { traceCsv } from "../../input/trace-csv/writer.js";
import { DEFAULT_KERNEL } from "../../kernels/versions/index.js";
import type { Extent } from "../../model/fs/extents.js";
import type { Mapping } from "../../model/mm/pagemap.js";
import type { Finding, Reproducer } from "../../results/stats.js";
import { batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import type { FindingGroup } from "./finding-log.js";
import { shrink } from "./shrink.js";

/** The rows that the calls' buffers lie in. A pagemap may not be empty, so there is always one. */
function mappingsUsed(mappings: readonly Mapping[], buffers: readonly [number, number][]): Mapping[] {
  const used = mappings.filter(({ vpn, pages }) =>
    buffers.some(
      ([address, lengthBytes]) => address < (vpn + pages) * PAGE_BYTES && address + lengthBytes > vpn * PAGE_BYTES,
    ),
  );
  return used.length > 0 ? used : mappings.slice(0, 1);
}

/** The extents that the calls reach, and the last, which ends the file. */
function extentsUsed(extents: readonly Extent[], calls: readonly Call[]): Extent[] {
  const reached = ({ offsetBytes, lengthBytes }: Extent): boolean =>
    calls.some(
      (call) => call.offsetBytes < offsetBytes + lengthBytes && call.offsetBytes + call.lengthBytes > offsetBytes,
    );
  return extents.filter((extent, index) => index === extents.length - 1 || reached(extent));
}

/** A trace and a command that need none of the user's files, but for a patch of their own. */
function reproducerOf(
  trace: Call[][],
  { config, ownMemory, pagemap, extents, patchArguments }: LoadedSystem,
): Reproducer {
  const calls = trace.flat();
  const files: Record<string, string> = {};
  const preset = isPreset(config.device_name) ? config.device_name : DEFAULT_PRESET;
  const words = ["bioreplay", "run", "repro.csv"];
  if (config.kernel !== DEFAULT_KERNEL) words.push("--kernel", config.kernel);
  if (preset !== DEFAULT_PRESET) words.push("--device", preset);
  for (const key of keysOf(config.device)) {
    const value = limitText(config.device, key);
    if (value !== limitText(PRESETS[preset].device, key)) words.push("--limit", `${key}=${value}`);
  }
  const buffers = calls.flatMap((call) => call.buffers()).filter(([address]) => address !== OWN_BUFFER);
  if (pagemap && buffers.length > 0) {
    files["repro-pagemap.csv"] = pagemapCsv(mappingsUsed(pagemap.mappings, buffers));
    words.push("--pagemap", "repro-pagemap.csv");
  }
  if (!pagemap && config.memory !== "scattered") words.push("--memory", config.memory);
  if (ownMemory.irregular) words.push("--seed", String(config.seed));
  if (extents) {
    files["repro-extents.csv"] = extentsCsv(extentsUsed(extents.extents, calls));
    words.push("--extents", "repro-extents.csv");
  }
  if (config.on_fault !== "partial") words.push("--on-fault", config.on_fault);
  for (const patch of patchArguments) words.push("--patch", patch);
  return { trace: traceCsv(trace.map(batchOf)), files, command: words.map(shellWord).join(" ") };
}

export function withReproducer({ first, finding, witness }: FindingGroup, system: LoadedSystem): Finding {
  return { ...finding, reproducer: reproducerOf(shrink(witness, first, system), system) };
}
