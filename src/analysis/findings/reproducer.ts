import { shellWord } from "../../base/printable.js";
import { PAGE_BYTES } from "../../base/units.js";
import type { BuiltSystem } from "../../engine/load-system.js";
import { LIMIT_KEYS, limitText } from "../../input/config/device-keys.js";
import { descriptionOf } from "../../input/config/device-stack.js";
import { extentsCsv } from "../../input/config/extents/csv.js";
import { pagemapCsv } from "../../input/config/pagemap-file.js";
import { DEFAULT_PRESET, isPreset, PRESETS, type PresetName } from "../../input/config/presets.js";
import { traceCsv } from "../../input/trace-csv/writer.js";
import { ownName, withOwnNames } from "../../kernels/function-names.js";
import { DEFAULT_KERNEL } from "../../kernels/versions/index.js";
import { placesOn } from "../../model/devices/stack-map.js";
import type { ExtentMap } from "../../model/fs/extents.js";
import { FileSet } from "../../model/fs/file-set.js";
import { stretchesOf } from "../../model/fs/target.js";
import { Targets } from "../../model/fs/targets.js";
import type { Mapping, Pagemap } from "../../model/mm/pagemap.js";
import { RecordedLayout } from "../../model/mm/recorded-layout.js";
import type { Device, QueueLimits } from "../../model/queue/limits.js";
import type { Finding, Reproducer } from "../../results/stats.js";
import { batchOf, type Call, OWN_BUFFER } from "../../workload/call.js";
import type { FindingGroup } from "./finding-log.js";
import { shrink } from "./shrink.js";

type Span = [start: number, end: number];

const MAX_BLOCK_BYTES = 65536;

/** The rows that the calls' buffers lie in. A pagemap may not be empty, so there is always one. */
function mappingsUsed(pagemap: Pagemap, buffers: readonly [number, number][]): Mapping[] {
  const used = pagemap.mappingsMeeting(
    buffers.map(([address, lengthBytes]): Span => [address / PAGE_BYTES, (address + lengthBytes) / PAGE_BYTES]),
  );
  const [first] = pagemap.mappings();
  return used.length > 0 ? used : [first];
}

/** Without the bad sectors that these bytes do not reach, of which a disk may have more than a command line can hold. */
function deviceUsed(top: QueueLimits, spans: readonly Span[]): Device {
  const places = spans.flatMap(([startBytes, endBytes]) => [...placesOn(top, startBytes, endBytes - startBytes)]);
  const used = (limits: QueueLimits): Device => {
    const { device, stack, badSectors } = limits;
    if (stack && device.stack) return { ...device, stack: { ...device.stack, disks: stack.disks.map(used) } };
    const onDisk = places.filter(({ disk }) => disk === limits);
    return {
      ...device,
      bad_sectors: badSectors.meeting(onDisk.map((at) => [at.startBytes, at.startBytes + at.lengthBytes])),
    };
  };
  return used(top);
}

function presetWords(preset: PresetName, device: Device): string[] {
  const changed = LIMIT_KEYS.filter((key) => limitText(device, key) !== limitText(PRESETS[preset].device, key));
  return [
    ...(preset === DEFAULT_PRESET ? [] : ["--device", preset]),
    ...changed.flatMap((key) => ["--limit", `${key}=${limitText(device, key)}`]),
  ];
}

/** The bytes of the device that a row may reach. */
function spansOf(call: Call, targets: Targets): Span[] {
  const target = targets.of(call);
  // A file system may zero the rest of a block.
  const marginBytes = target.kind === "file" ? MAX_BLOCK_BYTES : 0;
  return Array.from(
    stretchesOf(target, call.offsetBytes, call.lengthBytes),
    ({ deviceOffsetBytes: start, lengthBytes }): Span => [
      Math.max(0, start - marginBytes),
      start + lengthBytes + marginBytes,
    ],
  );
}

/** With several files, each gets a name that the trace and the extents spell alike. */
function withPlainNames(trace: Call[][], files: FileSet | null): [Call[][], FileSet | null] {
  if (files === null || files.only) return [trace, files];
  const names = [...files.maps.keys()];
  const renamed = names.map((name, at): [string, ExtentMap] => [`device${at + 1}`, files.mapFor(name)]);
  const numbered = (call: Call): Call => call.copy({ device: names.indexOf(call.deviceName) + 1 });
  return [trace.map((batch) => batch.map(numbered)), new FileSet(new Map(renamed))];
}

/** A trace and a command that need none of the user's files, but for a patch of their own. */
export function reproducerOf(witness: Call[][], system: BuiltSystem): Reproducer {
  const { release, deviceName, memory, ownMemory, namedMemory, fileSystem, onFault } = system;
  const calls = witness.flat();
  const pagemap = namedMemory instanceof RecordedLayout ? namedMemory.pagemapOf(calls) : system.pagemap;
  const ios = calls.filter(({ movesData }) => movesData);
  const targets = new Targets(system);
  targets.begin(batchOf(ios));
  const [trace, reached] = withPlainNames(witness, ios.length > 0 ? targets.excerpt(ios) : null);
  const files: Record<string, string> = {};
  const words = ["bioreplay", "run", "repro.csv"];
  const kernel = release.bugs.length > 0 ? release.argument : release.kernel.version;
  if (kernel !== DEFAULT_KERNEL) words.push("--kernel", kernel);
  const device = deviceUsed(
    system.limits,
    ios.flatMap((call) => spansOf(call, targets)),
  );
  if (device.stack) {
    files["repro-device.json"] = `${JSON.stringify(descriptionOf(device))}\n`;
    words.push("--device", "repro-device.json");
  } else words.push(...presetWords(isPreset(deviceName) ? deviceName : DEFAULT_PRESET, device));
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
    if (fileSystem !== "xfs") words.push("--filesystem", fileSystem);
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
