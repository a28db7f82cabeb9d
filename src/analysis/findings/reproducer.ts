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
export function reproducerOf(trace: Call[][], system: BuiltSystem): Reproducer {
  const { kernel, deviceName, limits, memory, ownMemory, pagemap, extents, onFault } = system;
  const calls = trace.flat();
  const files: Record<string, string> = {};
  const preset = isPreset(deviceName) ? deviceName : DEFAULT_PRESET;
  const words = ["bioreplay", "run", "repro.csv"];
  if (kernel.version !== DEFAULT_KERNEL) words.push("--kernel", kernel.version);
  if (preset !== DEFAULT_PRESET) words.push("--device", preset);
  for (const key of keysOf(limits.device)) {
    const value = limitText(limits.device, key);
    if (value !== limitText(PRESETS[preset].device, key)) words.push("--limit", `${key}=${value}`);
  }
  const buffers = calls.flatMap((call) => call.buffers()).filter(([address]) => address !== OWN_BUFFER);
  if (pagemap && buffers.length > 0) {
    files["repro-pagemap.csv"] = pagemapCsv(mappingsUsed(pagemap.mappings, buffers));
    words.push("--pagemap", "repro-pagemap.csv");
  }
  if (!pagemap && memory !== "scattered") words.push("--memory", memory);
  if (ownMemory.irregular) words.push("--seed", String(system.seed));
  if (extents) {
    files["repro-extents.csv"] = extentsCsv(extentsUsed(extents.extents, calls));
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
