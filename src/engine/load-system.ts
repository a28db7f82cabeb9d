import { choose } from "../base/choice.js";
import { digest } from "../base/digest.js";
import { InputError } from "../base/errors.js";
import { portablePath } from "../base/paths.js";
import { checkWhole } from "../base/quantity.js";
import { loadDevice } from "../input/config/device-source.js";
import { extentsCsv, readExtents } from "../input/config/extents-file.js";
import type { Options } from "../input/config/options.js";
import { pagemapCsv, readPagemap } from "../input/config/pagemap-file.js";
import { isPatchFile } from "../input/config/patch-name.js";
import { loadPatch } from "../input/config/patch-source.js";
import { DEFAULT_PRESET, isPreset } from "../input/config/presets.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import type { Patch } from "../kernels/patch-api.js";
import { DEFAULT_KERNEL, kernelNamed } from "../kernels/versions/index.js";
import { RawDevice } from "../model/fs/blkdev.js";
import type { ExtentMap } from "../model/fs/extents.js";
import { IomapFile } from "../model/fs/iomap.js";
import type { Target } from "../model/fs/target.js";
import { XFS } from "../model/fs/xfs.js";
import { evidenceFor } from "../model/kernel.js";
import { syntheticLayout } from "../model/mm/layout.js";
import type { Pagemap } from "../model/mm/pagemap.js";
import { QueueLimits } from "../model/queue/limits.js";
import { FAULT_POLICIES, type System } from "../model/system.js";
import type { Stats } from "../results/stats.js";

/** The system that the options ask for, with what it takes to describe it and to ask for it again. */
export interface LoadedSystem extends System {
  readonly config: Stats["config"];
  readonly pagemap: Pagemap | null;
  readonly extents: ExtentMap | null;
  /** The patches as --patch takes them. */
  readonly patchArguments: string[];
}

function patchArgument(source: string | Patch): string {
  if (typeof source !== "string") return source.name;
  const path = isPatchFile(source) ? portablePath(source) : source;
  return isPatchFile(source) && !path.startsWith(".") ? `./${path}` : path;
}

export async function loadSystem(options: Options, watch?: PatchWatch): Promise<LoadedSystem> {
  const {
    seed = 1,
    faultRate = 0,
    memory = "scattered",
    device: deviceSource = DEFAULT_PRESET,
    patches: patchSources = [],
  } = options;
  const warn = (message: string): void => options.onWarning?.(message);
  checkWhole("--seed", seed, 0, Number.MAX_SAFE_INTEGER);
  if (!(faultRate >= 0 && faultRate <= 1))
    throw new InputError(`--fault-rate cannot be ${faultRate}`, "Give a share from 0 to 1, such as 0.01.");
  if (options.pagemap !== undefined && options.memory !== undefined) {
    throw new InputError("--pagemap takes the place of --memory", "Give only one of them.");
  }
  const kernel = kernelNamed(options.kernel ?? DEFAULT_KERNEL);
  const patches: Patch[] = [];
  for (const source of new Set(patchSources)) patches.push(await loadPatch(source, watch));
  const steps = applyPatches(kernel, patches, watch);
  const onFault = faultPolicyFor(
    options.onFault === undefined ? undefined : choose("--on-fault policy", options.onFault, FAULT_POLICIES),
    patches,
  );
  const device = await loadDevice(deviceSource, options.limits ?? {}, kernel, warn);
  const ownMemory = syntheticLayout(memory, seed);
  const pagemap = options.pagemap === undefined ? null : await readPagemap(options.pagemap, warn);
  const extents =
    options.extents === undefined ? null : await readExtents(options.extents, device.logical_block_size, warn);
  const limits = new QueueLimits(device);
  const target = extents ? new IomapFile(extents, XFS) : new RawDevice(limits.capacityBytes);
  return {
    kernel,
    onFault,
    steps,
    namedMemory: pagemap ?? ownMemory,
    ownMemory,
    limits,
    targetOf: (): Target => target,
    extents,
    pagemap,
    patchArguments: [...new Set(patchSources)].map(patchArgument),
    config: {
      kernel: kernel.version,
      kernel_evidence: evidenceFor(kernel, target.kind),
      device_name: typeof deviceSource === "string" && isPreset(deviceSource) ? deviceSource : "custom",
      device,
      memory: pagemap ? "pagemap" : memory,
      pagemap: pagemap && (await digest([pagemapCsv(pagemap.mappings)])),
      extents: extents && (await digest([extentsCsv(extents.extents)])),
      on_fault: onFault,
      patches: patches.map(({ name }) => name),
      fault_rate: faultRate,
      seed,
    },
  };
}
