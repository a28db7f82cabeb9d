import { choose } from "../base/choice.js";
import { InputError } from "../base/errors.js";
import { portablePath } from "../base/paths.js";
import { checkWhole } from "../base/quantity.js";
import { loadDevice } from "../input/config/device-source.js";
import type { Options } from "../input/config/options.js";
import { patchCodeOf } from "../input/config/patch-code.js";
import { isPatchFile } from "../input/config/patch-name.js";
import { loadPatch } from "../input/config/patch-source.js";
import { DEFAULT_PRESET, isPreset } from "../input/config/presets.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import { evidenceFor, featuresOf } from "../kernels/evidence.js";
import type { Patch } from "../kernels/patch-api.js";
import { StepCounts } from "../kernels/step-counts.js";
import { DEFAULT_KERNEL, kernelNamed } from "../kernels/versions/index.js";
import { RawDevice } from "../model/fs/blkdev.js";
import type { ExtentMap } from "../model/fs/extents.js";
import { IomapFile } from "../model/fs/iomap.js";
import type { Target } from "../model/fs/target.js";
import { XFS } from "../model/fs/xfs.js";
import type { Feature, Kernel } from "../model/kernel.js";
import { syntheticLayout } from "../model/mm/layout.js";
import type { Pagemap } from "../model/mm/pagemap.js";
import { QueueLimits } from "../model/queue/limits.js";
import type { PipelineSteps } from "../model/steps.js";
import { FAULT_POLICIES, type FaultPolicy, type System } from "../model/system.js";
import type { Stats } from "../results/stats.js";
import { MAX_BATCH_BIOS, MAX_PATCHED_BATCH_BIOS } from "../workload/limits.js";
import { fingerprintOf, SettingsFiles } from "./settings-files.js";

/** The patches in force, on any kernel. */
export interface Patching {
  readonly patches: readonly Patch[];
  /** As --patch takes them. */
  readonly patchArguments: string[];
  /** A fingerprint, if there are any. */
  readonly patchCode: string | null;
  readonly stepCounts: StepCounts;
}

/** All that a system is made of, read and checked. */
export interface Parts extends Patching {
  readonly kernel: Kernel;
  readonly steps: PipelineSteps;
  readonly onFault: FaultPolicy;
  /** The preset that the limits started from, or `custom`. */
  readonly deviceName: string;
  readonly limits: QueueLimits;
  /** The layout of all buffers or, with a pagemap, of those that a trace does not name. */
  readonly memory: string;
  readonly pagemap: Pagemap | null;
  readonly extents: ExtentMap | null;
  readonly seed: number;
}

/** A system, with what it takes to ask for it again. */
export type BuiltSystem = System & Parts;

/** The system that the options ask for. */
export interface LoadedSystem extends BuiltSystem {
  readonly config: Stats["config"];
}

function patchArgument(source: string | Patch): string {
  if (typeof source !== "string") return source.name;
  const path = isPatchFile(source) ? portablePath(source) : source;
  return isPatchFile(source) && !path.startsWith(".") ? `./${path}` : path;
}

export async function loadPatches({ patches: given = [] }: Options, watch?: PatchWatch): Promise<Patching> {
  const sources = [...new Set(given)];
  const patches: Patch[] = [];
  for (const source of sources) patches.push(await loadPatch(source, watch));
  const patchCode = sources.length > 0 ? await patchCodeOf(sources) : null;
  return { patches, patchArguments: sources.map(patchArgument), patchCode, stepCounts: new StepCounts() };
}

export function checkSystemOptions({ seed, faultRate = 0, pagemap, memory, onFault }: Options): void {
  checkWhole("--seed", seed, 0, Number.MAX_SAFE_INTEGER);
  if (!(faultRate >= 0 && faultRate <= 1))
    throw new InputError(`--fault-rate cannot be ${faultRate}`, "Give a share from 0 to 1, such as 0.01.");
  if (pagemap !== undefined && memory !== undefined)
    throw new InputError("--pagemap takes the place of --memory", "Give only one of them.");
  if (onFault !== undefined) choose("--on-fault policy", onFault, FAULT_POLICIES);
}

export function deviceNameOf(source: Options["device"]): string {
  return typeof source === "string" && isPreset(source) ? source : "custom";
}

export function buildSystem(parts: Parts): BuiltSystem {
  const { pagemap, extents, limits } = parts;
  const ownMemory = syntheticLayout(parts.memory, parts.seed);
  const target = extents ? new IomapFile(extents, XFS) : new RawDevice(limits.capacityBytes);
  const mostBatchBios = parts.patches.length > 0 ? MAX_PATCHED_BATCH_BIOS : MAX_BATCH_BIOS;
  return { ...parts, mostBatchBios, namedMemory: pagemap ?? ownMemory, ownMemory, targetOf: (): Target => target };
}

/** Whether the kernel is other than as released. */
export function isChanged({ patches, onFault }: Parts): boolean {
  return patches.length > 0 || onFault !== "partial";
}

export async function configOf(system: BuiltSystem, faultRate: number): Promise<Stats["config"]> {
  const { kernel, pagemap, extents } = system;
  return {
    kernel: kernel.version,
    ...evidenceFor([kernel], featuresOf(system)),
    device_name: system.deviceName,
    device: system.limits.device,
    memory: pagemap ? "pagemap" : system.memory,
    pagemap: pagemap && (await fingerprintOf(pagemap)),
    extents: extents && (await fingerprintOf(extents)),
    on_fault: system.onFault,
    patches: system.patches.map(({ name }) => name),
    ...(system.patchCode && { patch_code: system.patchCode }),
    fault_rate: faultRate,
    seed: system.seed,
  };
}

/** The config, with the evidence for these features too. */
export function configUsing(system: LoadedSystem, features: Iterable<Feature>): Stats["config"] {
  return { ...structuredClone(system.config), ...evidenceFor([system.kernel], [...featuresOf(system), ...features]) };
}

export async function loadSystem(
  options: Options,
  watch?: PatchWatch,
  files = new SettingsFiles(),
): Promise<LoadedSystem> {
  const { seed = 1, faultRate = 0, memory = "scattered", device: deviceSource = DEFAULT_PRESET } = options;
  const warn = (message: string): void => options.onWarning?.(message);
  checkSystemOptions(options);
  const kernel = kernelNamed(options.kernel ?? DEFAULT_KERNEL);
  const patching = await loadPatches(options, watch);
  const steps = applyPatches(kernel, patching.patches, patching.stepCounts, watch);
  const onFault = faultPolicyFor(options.onFault, patching.patches);
  const device = await loadDevice(deviceSource, options.limits ?? {}, kernel, warn);
  const system = buildSystem({
    ...patching,
    ...{ kernel, steps, onFault, memory, seed },
    deviceName: deviceNameOf(deviceSource),
    limits: new QueueLimits(device),
    pagemap: options.pagemap === undefined ? null : await files.pagemap(options.pagemap, warn),
    extents:
      options.extents === undefined ? null : await files.extents(options.extents, device.logical_block_size, warn),
  });
  return { ...system, config: await configOf(system, faultRate) };
}
