import { choose } from "../base/choice.js";
import { InputError } from "../base/errors.js";
import { portablePath } from "../base/paths.js";
import { checkWhole } from "../base/quantity.js";
import { loadDevice } from "../input/config/device-source.js";
import { loadRelease } from "../input/config/kernel-source.js";
import type { Options } from "../input/config/options.js";
import { patchCodeOf } from "../input/config/patch-code.js";
import { isPatchFile } from "../input/config/patch-name.js";
import { loadPatch } from "../input/config/patch-source.js";
import { DEFAULT_PRESET, isPreset } from "../input/config/presets.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import type { Patch } from "../kernels/patch-api.js";
import type { Release } from "../kernels/releases.js";
import { StepCounts } from "../kernels/step-counts.js";
import { syntheticLayout } from "../model/mm/layout.js";
import type { Pagemap } from "../model/mm/pagemap.js";
import { QueueLimits } from "../model/queue/limits.js";
import type { PipelineSteps } from "../model/steps.js";
import { FAULT_POLICIES, type FaultPolicy, type System } from "../model/system.js";
import type { Stats } from "../results/stats.js";
import { MAX_BATCH_BIOS, MAX_PATCHED_BATCH_BIOS } from "../workload/limits.js";
import { configOf } from "./config.js";
import { chooseFiles, type FileChoice } from "./load-files.js";
import { SettingsFiles } from "./settings-files.js";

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
export interface Parts extends Patching, FileChoice {
  readonly release: Release;
  readonly steps: PipelineSteps;
  readonly onFault: FaultPolicy;
  /** The preset that the limits started from, or `custom`. */
  readonly deviceName: string;
  readonly limits: QueueLimits;
  readonly deviceNotes: string[];
  /** The layout of all buffers or, with a pagemap, of those that a trace does not name. */
  readonly memory: string;
  readonly pagemap: Pagemap | null;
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
  const { pagemap, release, patches } = parts;
  const ownMemory = syntheticLayout(parts.memory, parts.seed);
  const mostBatchBios = patches.length + release.bugs.length > 0 ? MAX_PATCHED_BATCH_BIOS : MAX_BATCH_BIOS;
  return { ...parts, kernel: release.kernel, mostBatchBios, namedMemory: pagemap ?? ownMemory, ownMemory };
}

/** Whether the kernel is other than as released. */
export function isChanged({ patches, onFault }: Parts): boolean {
  return patches.length > 0 || onFault !== "partial";
}

export async function loadSystem(
  options: Options,
  watch?: PatchWatch,
  files = new SettingsFiles(),
): Promise<LoadedSystem> {
  const { seed = 1, faultRate = 0, memory = "scattered", device: deviceSource = DEFAULT_PRESET } = options;
  const warn = (message: string): void => options.onWarning?.(message);
  checkSystemOptions(options);
  const release = loadRelease(options.kernel);
  const patching = await loadPatches(options, watch);
  const steps = applyPatches(release, patching.patches, patching.stepCounts, watch);
  const onFault = faultPolicyFor(options.onFault, patching.patches);
  const loaded = await loadDevice(deviceSource, options.limits ?? {}, release.kernel, warn);
  const { device } = loaded;
  const pagemap = options.pagemap === undefined ? null : await files.pagemap(options.pagemap, warn);
  const listed =
    options.extents === undefined ? null : await files.extents(options.extents, device.logical_block_size, warn);
  const system = buildSystem({
    ...patching,
    ...{ release, steps, onFault, memory, pagemap, seed },
    ...{ deviceName: deviceNameOf(deviceSource), limits: new QueueLimits(device), deviceNotes: loaded.notes },
    ...chooseFiles(options, listed, loaded),
  });
  return { ...system, config: await configOf(system, faultRate) };
}
