import { present } from "../base/human.js";
import { evidenceFor, featuresOf } from "../kernels/evidence.js";
import { layersOf } from "../model/devices/stack-map.js";
import { RECORDED_FILES } from "../model/fs/recorded-files.js";
import type { Feature } from "../model/kernel.js";
import { RecordedLayout } from "../model/mm/recorded-layout.js";
import { inSchemaOrder, type Stats } from "../results/stats.js";
import { noteText } from "../workload/notes.js";
import type { BuiltSystem, LoadedSystem } from "./load-system.js";
import { fingerprintOf } from "./settings-files.js";

// Builds the `config` section of the stats.

const TIMING_NOTE =
  "io_uring on a file sometimes merges less, as its workers run in parallel with the batch and XFS refuses a non-blocking write that must update the file's time";

/** What the system has and the model lacks. */
function notModelledIn({ kernel, limits, files, fileSystem, filesNotModelled }: BuiltSystem): string[] {
  const layers = layersOf(limits);
  const unknownLayers = layers.flatMap(({ stack, device }) =>
    device.stack && !stack ? `${device.stack.kind}${device.name ? ` (${device.name})` : ""}` : [],
  );
  return present([
    ...new Set(unknownLayers),
    limits.stack && layers.some(({ zoned }) => zoned) && "zones under a stack",
    files && fileSystem === "ext4" && kernel.ext4DirectIo === "own-code" && `ext4's direct I/O on ${kernel.version}`,
    ...filesNotModelled,
  ]);
}

function nonEmptyLists<Lists extends Record<string, unknown[]>>(lists: Lists): Partial<Lists> {
  return Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length > 0)) as Partial<Lists>;
}

function recordedIn({ recordedDisk, files, namedMemory }: BuiltSystem, isKernelRecorded: boolean): string[] {
  return present([
    isKernelRecorded && "kernel",
    recordedDisk && "device",
    files === RECORDED_FILES && "files",
    namedMemory instanceof RecordedLayout && (namedMemory.choices.usesFrames ? "frames" : "huge-pages"),
  ]);
}

export async function configOf(
  system: BuiltSystem,
  faultRate: number,
  isKernelRecorded = false,
): Promise<Stats["config"]> {
  const { kernel, release, pagemap, files } = system;
  return {
    kernel: kernel.version,
    ...evidenceFor([kernel], featuresOf(system)),
    device_name: system.deviceName,
    device: system.limits.device,
    memory: pagemap ? "pagemap" : system.memory,
    pagemap: pagemap && (await fingerprintOf(pagemap)),
    extents: files && system.areListed ? await fingerprintOf(files) : null,
    on_fault: system.onFault,
    patches: system.patches.map(({ name }) => name),
    ...(system.patchCode && { patch_code: system.patchCode }),
    fault_rate: faultRate,
    seed: system.seed,
    ...(release.name && { kernel_release: release.name }),
    ...(files && { filesystem: system.fileSystem }),
    ...(files && system.areListed && !files.only && { files: files.maps.size }),
    ...nonEmptyLists({
      recorded: recordedIn(system, isKernelRecorded),
      kernel_bugs: release.bugs.map(({ patch }) => patch.name),
      kernel_notes: release.notes,
      device_notes: system.deviceNotes.map(noteText),
      notes: system.deviceNotes.filter(({ effect }) => effect !== "assumed"),
      file_notes: system.fileNotes,
      not_modelled: notModelledIn(system),
    }),
  };
}

function otherDiskNote({ otherDisk, files, fileSystem, recordedDisk }: BuiltSystem): string {
  const limits = recordedDisk ? "its own limits" : "the limits above";
  return `some I/O went to ${otherDisk} (${files ? fileSystem : "raw"}), and was replayed with ${limits}`;
}

/**
 * The config, with what depends on the trace: the features and other disks that it used, and whether --extents lists
 * its files.
 */
export function configUsing(
  system: LoadedSystem,
  features: Iterable<Feature>,
  anyUnlistedFile: boolean,
  others: readonly BuiltSystem[] = [],
): Stats["config"] {
  const config = structuredClone(system.config);
  const used = [...[system, ...others].flatMap(featuresOf), ...features];
  const timingNotes = system.files && used.includes("io_uring") ? [TIMING_NOTE] : [];
  return inSchemaOrder({
    ...config,
    ...evidenceFor([system.kernel], used),
    ...nonEmptyLists({
      file_notes: [...system.fileNotes, ...timingNotes, ...others.map(otherDiskNote)],
      not_modelled: present([
        ...new Set([...(config.not_modelled ?? []), ...others.flatMap(notModelledIn)]),
        anyUnlistedFile && "a file of the trace that --extents does not list",
      ]),
    }),
  });
}
