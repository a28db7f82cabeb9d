import { InputError } from "../../base/errors.js";
import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import { checkSystemOptions, deviceNameOf, loadPatches, type Parts, type Patching } from "../../engine/load-system.js";
import { checkDevice, withSettings } from "../../input/config/device-keys.js";
import { loadDevice } from "../../input/config/device-source.js";
import { readExtents } from "../../input/config/extents-file.js";
import type { Options } from "../../input/config/options.js";
import { readPagemap } from "../../input/config/pagemap-file.js";
import { PRESETS } from "../../input/config/presets.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../../kernels/apply.js";
import { DEFAULT_KERNEL, KERNELS, kernelNamed, VERSIONS } from "../../kernels/versions/index.js";
import type { ExtentMap } from "../../model/fs/extents.js";
import type { Kernel } from "../../model/kernel.js";
import { syntheticLayout } from "../../model/mm/layout.js";
import type { Pagemap } from "../../model/mm/pagemap.js";
import { QueueLimits } from "../../model/queue/limits.js";
import type { FaultPolicy } from "../../model/system.js";
import { BUFFERS_ADDRESS, DEVICES, LAYOUTS, ownFile, ownPagemaps } from "./settings.js";

export interface DeviceChoice extends Pick<Parts, "deviceName" | "limits"> {
  label: string;
}

export interface MemoryChoice extends Pick<Parts, "memory" | "pagemap"> {
  label: string;
  /** Where buffers start. */
  address: number;
}

export interface KernelChoice extends Pick<Parts, "kernel" | "steps"> {
  policies: FaultPolicy[];
  devices: DeviceChoice[];
}

/** Every setting that changes an I/O's path, as far as the options leave it open. No list is empty. */
export interface Space {
  patching: Patching;
  seed: number;
  kernels: KernelChoice[];
  memories: MemoryChoice[];
  /** null is the raw device. */
  targets: (ExtentMap | null)[];
}

type Warn = (message: string) => void;

/** The default first, so that a reproducer names a kernel only if it must, and then the newest. */
function kernelsFor(asked: string | undefined, { patches }: Patching, warn: Warn): Kernel[] {
  if (asked !== undefined) return [kernelNamed(asked)];
  for (const { name, kernels = [] } of patches) {
    const unknown = kernels.filter((version) => !VERSIONS.includes(version));
    if (unknown.length > 0) warn(`patch ${name} names Linux ${unknown.join(", ")}, which is not modelled or swept`);
  }
  const ordered = new Set([kernelNamed(DEFAULT_KERNEL), ...KERNELS.toReversed()]);
  const fitting = [...ordered].filter(({ version }) =>
    patches.every(({ kernels }) => kernels?.includes(version) ?? true),
  );
  if (fitting.length > 0) return fitting;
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

/** The results of the attempts that are not refused. If all are, the first refusal stands. */
async function thosePossible<Item, Result>(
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

async function devicesFor(kernel: Kernel, { device, limits = {} }: Options, warn: Warn): Promise<DeviceChoice[]> {
  if (device !== undefined) {
    const deviceName = deviceNameOf(device);
    return [{ label: deviceName, deviceName, limits: new QueueLimits(await loadDevice(device, limits, kernel, warn)) }];
  }
  return thosePossible(DEVICES, ([preset, ownLimits]) => {
    const changed = withSettings(withSettings(PRESETS[preset].device, ownLimits), limits);
    checkDevice(changed, kernel);
    const label = [preset, ...Object.entries({ ...ownLimits, ...limits }).map((limit) => limit.join("="))].join(" ");
    return { label, deviceName: preset, limits: new QueueLimits(changed) };
  });
}

/** The start of the longest stretch of addresses that has no gap. */
function roomiestAddress(pagemap: Pagemap): number {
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
    address: roomiestAddress(pagemap),
  });
  if (path !== undefined) return [mapped(["pagemap", await readPagemap(path, warn)])];
  if (memory === undefined) {
    const own = Object.entries(ownPagemaps()).map((entry) => ({ ...mapped(entry), address: BUFFERS_ADDRESS }));
    return [...LAYOUTS.map(laidOut), ...own];
  }
  // It refuses a name that it does not know.
  syntheticLayout(memory, seed);
  return [laidOut(memory)];
}

export async function loadSpace(options: Options, watch?: PatchWatch): Promise<Space> {
  const warn: Warn = (message) => options.onWarning?.(message);
  checkSystemOptions(options);
  const patching = await loadPatches(options, watch);
  const file = options.extents === undefined ? null : await readExtents(options.extents, SECTOR_BYTES, warn);
  const settings = await thosePossible(kernelsFor(options.kernel, patching, warn), async (kernel) => {
    const devices = (await devicesFor(kernel, options, warn)).filter(
      ({ limits }) => !file || file.firstMisaligned(limits.logicalBlockBytes) < 0,
    );
    if (devices.length > 0) return { kernel, devices };
    throw new InputError("its extents are not whole blocks of the device", "Check --device.", {
      file: options.extents,
    });
  });
  return {
    patching,
    seed: options.seed ?? 1,
    kernels: settings.map(({ kernel, devices }) => ({
      kernel,
      steps: applyPatches(kernel, patching.patches, patching.stepCounts, watch),
      policies: policiesFor(kernel, options.onFault, patching),
      devices,
    })),
    memories: await memoriesFor(options, warn),
    targets: file ? [file] : [null, ownFile()],
  };
}
