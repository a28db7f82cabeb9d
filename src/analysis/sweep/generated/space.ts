import { choose, keysOf } from "../../../base/choice.js";
import { InputError } from "../../../base/errors.js";
import { PAGE_BYTES, SECTOR_BYTES } from "../../../base/units.js";
import { deviceNameOf } from "../../../engine/load-disk.js";
import { chooseFiles, type FileChoice, RAW_DEVICE } from "../../../engine/load-files.js";
import { checkSystemOptions, loadPatches, type Parts, type Patching } from "../../../engine/load-system.js";
import { type LoadedDevice, loadDevice } from "../../../input/config/device-source.js";
import { type ListedFiles, readExtents } from "../../../input/config/extents/source.js";
import { loadRelease } from "../../../input/config/kernel-source.js";
import type { Options } from "../../../input/config/options.js";
import { readPagemap } from "../../../input/config/pagemap-file.js";
import { appliesTo, applyPatches, faultPolicyFor, type PatchWatch } from "../../../kernels/apply.js";
import { modelRelease, type Release } from "../../../kernels/releases.js";
import { KERNELS, VERSIONS } from "../../../kernels/versions/index.js";
import { FileSet } from "../../../model/fs/file-set.js";
import { FILE_SYSTEMS } from "../../../model/fs/targets.js";
import type { Kernel } from "../../../model/kernel.js";
import { syntheticLayout } from "../../../model/mm/layout.js";
import type { Pagemap } from "../../../model/mm/pagemap.js";
import { QueueLimits } from "../../../model/queue/limits.js";
import type { FaultPolicy } from "../../../model/system.js";
import { SWEPT_DEVICES, type SweptDevice, withLimits } from "./devices.js";
import { BUFFERS_ADDRESS, LAYOUTS, sweptFile, sweptPagemaps } from "./settings.js";

export interface DeviceChoice extends Pick<Parts, "deviceName" | "limits" | "deviceNotes"> {
  label: string;
}

export interface MemoryChoice extends Pick<Parts, "memory" | "pagemap"> {
  label: string;
  /** Where buffers start. */
  address: number;
}

export interface KernelChoice extends Pick<Parts, "release" | "steps"> {
  kernel: Kernel;
  policies: FaultPolicy[];
  devices: DeviceChoice[];
}

/** Every setting that changes an I/O's path, as far as the options leave it open. No list is empty. */
export interface Space {
  patching: Patching;
  seed: number;
  kernels: KernelChoice[];
  memories: MemoryChoice[];
  /** The raw device or a file, and then each of the file systems that it may be on. */
  targets: FileChoice[][];
}

interface LoadedChoice extends DeviceChoice {
  loaded: LoadedDevice;
}

type Warn = (message: string) => void;

/** The default first, so that a reproducer names a kernel only if it must, and then the newest. */
function kernelsFor(asked: string | undefined, { patches }: Patching, warn: Warn): Release[] {
  if (asked !== undefined) return [loadRelease(asked)];
  for (const { name, kernels = [] } of patches) {
    const unknown = kernels.filter((version) => !VERSIONS.includes(version));
    if (unknown.length > 0) warn(`patch ${name} names Linux ${unknown.join(", ")}, which is not modelled or swept`);
  }
  const ordered = new Set([loadRelease().kernel, ...KERNELS.toReversed()]);
  const fitting = [...ordered].filter(({ version }) => patches.every((patch) => appliesTo(patch, version)));
  if (fitting.length > 0) return fitting.map(modelRelease);
  throw new InputError(
    "no modelled kernel takes every patch",
    `Check each one's kernels against ${VERSIONS.join(", ")}.`,
  );
}

/** `keep` leaks by itself, and a kernel that fills in one round has no use for a policy. */
function policiesFor(kernel: Kernel, asked: FaultPolicy | undefined, { patches }: Patching): FaultPolicy[] {
  const policy = faultPolicyFor(asked, patches);
  const isFixed = asked !== undefined || patches.some(({ onFault }) => onFault) || kernel.fill === "one-iovec";
  return isFixed ? [policy] : [policy, "rollback"];
}

/** The results of the attempts that are not refused. If all are, it throws the first refusal. */
async function acceptedOf<Item, Result>(
  items: readonly Item[],
  attempt: (item: Item) => Result | Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  let refusal: InputError | undefined;
  for (const item of items) {
    try {
      results.push(await attempt(item));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refusal ??= error;
    }
  }
  if (results.length === 0) throw refusal;
  return results;
}

async function devicesFor(kernel: Kernel, { device, limits = {} }: Options, warn: Warn): Promise<LoadedChoice[]> {
  const load = async ({ name, source, limits }: Omit<SweptDevice, "inGuest">): Promise<LoadedChoice> => {
    const loaded = await loadDevice(source, limits, kernel, warn);
    return {
      label: name,
      deviceName: deviceNameOf(source),
      limits: new QueueLimits(loaded.device),
      deviceNotes: loaded.notes,
      loaded,
    };
  };
  if (device !== undefined) return [await load({ name: deviceNameOf(device), source: device, limits })];
  return acceptedOf(SWEPT_DEVICES, (swept) => load(withLimits(swept, limits)));
}

/** With no option, the raw device, and a generated file on each file system. Of listed files, the first. */
function targetsFor(options: Options, listed: ListedFiles | null, device: LoadedDevice): FileChoice[][] {
  const { filesystem } = options;
  if (filesystem === "none" || listed) {
    const [first] = listed?.files.maps ?? [];
    if (listed?.files.only === null) options.onWarning?.(`with no trace, only the first file is swept: ${first[0]}`);
    return [[chooseFiles(options, listed && { ...listed, files: new FileSet(new Map([first])) }, device)]];
  }
  const names =
    filesystem === undefined ? keysOf(FILE_SYSTEMS) : [choose("file system", filesystem, keysOf(FILE_SYSTEMS))];
  const files = sweptFile();
  const onEach = names.map((fileSystem) => ({ ...RAW_DEVICE, files, fileSystem }));
  return filesystem === undefined ? [[RAW_DEVICE], onEach] : [onEach];
}

/** The start of the longest stretch of addresses that has no gap. */
function longestMappedAddress(pagemap: Pagemap): number {
  let best = { vpn: 0, pages: 0 };
  let stretch = best;
  for (const { vpn, pages } of pagemap.mappings()) {
    stretch = stretch.vpn + stretch.pages === vpn ? { ...stretch, pages: stretch.pages + pages } : { vpn, pages };
    if (stretch.pages > best.pages) best = stretch;
  }
  return best.vpn * PAGE_BYTES;
}

async function memoriesFor({ memory, pagemap: path, seed = 1 }: Options, warn: Warn): Promise<MemoryChoice[]> {
  const laidOut = (name: string): MemoryChoice => ({
    label: name,
    memory: name,
    pagemap: null,
    address: BUFFERS_ADDRESS,
  });
  const mapped = ([label, pagemap]: [string, Pagemap]): MemoryChoice => ({
    label,
    memory: "scattered",
    pagemap,
    address: longestMappedAddress(pagemap),
  });
  if (path !== undefined) return [mapped(["pagemap", await readPagemap(path, warn)])];
  if (memory === undefined) {
    const pagemaps = Object.entries(sweptPagemaps()).map((entry) => ({ ...mapped(entry), address: BUFFERS_ADDRESS }));
    return [...LAYOUTS.map(laidOut), ...pagemaps];
  }
  // This refuses an unknown name.
  syntheticLayout(memory, seed);
  return [laidOut(memory)];
}

export async function loadSpace(options: Options, watch?: PatchWatch): Promise<Space> {
  const warn: Warn = (message) => options.onWarning?.(message);
  checkSystemOptions(options);
  const patching = await loadPatches(options, watch);
  const listed = options.extents === undefined ? null : await readExtents(options.extents, SECTOR_BYTES, warn);
  const settings = await acceptedOf(kernelsFor(options.kernel, patching, warn), async (release) => {
    const devices = (await devicesFor(release.kernel, options, warn)).filter(
      ({ limits }) => listed?.files.fits(limits.logicalBlockBytes) ?? true,
    );
    if (devices.length > 0) return { release, devices };
    throw new InputError("its extents are not whole blocks of the device", "Check --device.", {
      file: options.extents,
    });
  });
  return {
    patching,
    seed: options.seed ?? 1,
    kernels: settings.map(({ release, devices }) => ({
      release,
      kernel: release.kernel,
      steps: applyPatches(release, patching.patches, patching.stepCounts, watch),
      policies: policiesFor(release.kernel, options.onFault, patching),
      devices,
    })),
    memories: await memoriesFor(options, warn),
    targets: targetsFor(options, listed, settings[0].devices[0].loaded),
  };
}
