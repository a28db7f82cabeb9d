import { choose } from "../base/choice.js";
import { InputError } from "../base/errors.js";
import { portablePath } from "../base/paths.js";
import { checkWhole } from "../base/quantity.js";
import { CAPTURED, isCaptured } from "../input/config/captured.js";
import { loadDevice, recordedDevice } from "../input/config/device-source.js";
import { loadRelease } from "../input/config/kernel-source.js";
import type { Options } from "../input/config/options.js";
import { patchCodeOf } from "../input/config/patch-code.js";
import { isPatchFile } from "../input/config/patch-name.js";
import { loadPatch } from "../input/config/patch-source.js";
import { DEFAULT_PRESET } from "../input/config/presets.js";
import type { RecordedMachine } from "../input/recording/comments.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import type { Patch } from "../kernels/patch-api.js";
import { type Release, releaseNamed } from "../kernels/releases.js";
import { StepCounts } from "../kernels/step-counts.js";
import { syntheticLayout } from "../model/mm/layout.js";
import type { Pagemap } from "../model/mm/pagemap.js";
import { RecordedLayout } from "../model/mm/recorded-layout.js";
import type { PipelineSteps } from "../model/steps.js";
import { FAULT_POLICIES, type FaultPolicy, type System } from "../model/system.js";
import type { Stats } from "../results/stats.js";
import type { Call } from "../workload/call.js";
import { MAX_BATCH_BIOS, MAX_PATCHED_BATCH_BIOS } from "../workload/limits.js";
import type { RecordedDisk } from "../workload/recorded-context.js";
import { configOf } from "./config.js";
import { chooseDisk, type DiskChoice, type Fit } from "./load-disk.js";
import { SettingsFiles } from "./settings-files.js";

/** The loaded patches, before they are applied to a kernel. */
export interface Patching {
  readonly patches: readonly Patch[];
  /** The patches as arguments of --patch. */
  readonly patchArguments: string[];
  /** A fingerprint of the patches' code, or null with no patches. */
  readonly patchCode: string | null;
  readonly stepCounts: StepCounts;
}

/** All that a system is made of, read and checked. */
export interface Parts extends Patching, DiskChoice {
  readonly release: Release;
  readonly steps: PipelineSteps;
  readonly onFault: FaultPolicy;
  /** The layout of all buffers or, with a pagemap, of the buffers that a trace does not name. */
  readonly memory: string;
  readonly pagemap: Pagemap | null;
  readonly seed: number;
}

/** A system, with the parts that it was built from. */
export interface BuiltSystem extends System, Parts {
  /** The disk's name, if it is not the recording's first disk. */
  readonly otherDisk?: string;
}

/** The system that the options ask for. */
export interface LoadedSystem extends BuiltSystem {
  readonly config: Stats["config"];
  /** Whether nothing gives the memory layout, so that scattered memory is assumed. */
  readonly isLayoutAssumed: boolean;
  /** false under --no-memo. */
  readonly usesMemo: boolean;
  /** For a recording: the same system, on another of its disks. */
  readonly onDisk: ((disk: RecordedDisk) => BuiltSystem) | null;
}

/** What a system is built from, beside the options. */
export interface Sources {
  watch?: PatchWatch | undefined;
  files?: SettingsFiles;
  /** Where a recording was made. Options override it. */
  machine?: RecordedMachine | null;
  /** For --device captured. */
  fit?: Fit | null;
  /** Whether to ignore a recording's page frames, which differ from run to run. */
  ignoresFrames?: boolean | undefined;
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

export function buildSystem(parts: Parts): BuiltSystem {
  const { pagemap, release, patches } = parts;
  const ownMemory = syntheticLayout(parts.memory, parts.seed);
  const maxBatchBios = patches.length + release.bugs.length > 0 ? MAX_PATCHED_BATCH_BIOS : MAX_BATCH_BIOS;
  return { ...parts, kernel: release.kernel, maxBatchBios, namedMemory: pagemap ?? ownMemory, ownMemory };
}

/** Whether a patch or --on-fault changes the kernel. */
export function isChanged({ patches, onFault }: Parts): boolean {
  return patches.length > 0 || onFault !== "partial";
}

/**
 * Whether a replay may use the memo. Patches and known bugs rule it out: they can read frame numbers, and their steps
 * are counted.
 */
export function allowsMemo(system: LoadedSystem): boolean {
  return system.usesMemo && !isChanged(system) && system.release.bugs.length === 0;
}

/** The system on the disk that this row went to. */
export function systemOfRow(system: LoadedSystem, { recorded }: Call): BuiltSystem {
  return (recorded && system.onDisk?.(recorded.disk)) ?? system;
}

export async function loadSystem(options: Options, sources: Sources = {}): Promise<LoadedSystem> {
  const { watch, files = new SettingsFiles(), machine = null } = sources;
  const fit = isCaptured(options.device) ? sources.fit : undefined;
  const { seed = 1, faultRate = 0, memory = fit ? "contiguous" : "scattered", limits = {} } = options;
  const warn = (message: string): void => options.onWarning?.(message);
  checkSystemOptions(options);
  const recordedKernel = options.kernel === undefined && machine?.kernel;
  const release = recordedKernel ? releaseNamed(...recordedKernel) : loadRelease(options.kernel);
  const { kernel } = release;
  const patching = await loadPatches(options, watch);
  const steps = applyPatches(release, patching.patches, patching.stepCounts, watch);
  const onFault = faultPolicyFor(options.onFault, patching.patches);
  const [firstDisk] = machine?.disks.values() ?? [];
  // Limits that are meant for a recorded disk need not suit the default one.
  const isRecorded = options.device === undefined && firstDisk?.description;
  const asked = await loadDevice(
    fit?.settings ?? options.device ?? DEFAULT_PRESET,
    isRecorded ? {} : limits,
    kernel,
    warn,
  );
  const pagemap = options.pagemap === undefined ? null : await files.pagemap(options.pagemap, warn);
  const blockBytes = (isRecorded ? recordedDevice(firstDisk, limits, kernel) : asked).device.logical_block_size;
  const listed = options.extents === undefined ? null : await files.extents(options.extents, blockBytes, warn);
  const isMemoryUnset = options.memory === undefined && pagemap === null;
  const usesFrames = isMemoryUnset && machine?.hasFrames === true && !sources.ignoresFrames;
  const recordedMemory = machine &&
    isMemoryUnset && { namedMemory: new RecordedLayout({ usesFrames, rest: "scattered" }) };
  const build = (disk?: RecordedDisk): BuiltSystem => ({
    ...buildSystem({
      ...patching,
      release,
      steps,
      onFault,
      memory,
      pagemap,
      seed,
      ...chooseDisk(options, kernel, listed, asked, disk),
      ...(fit && {
        fit,
        fitsMemory: isMemoryUnset,
        deviceName: CAPTURED,
        deviceNotes: fit.notesWith(limits, isMemoryUnset),
      }),
    }),
    ...recordedMemory,
  });
  const first = build(firstDisk);
  const others = new Map<string, BuiltSystem>();
  const onDisk = (disk: RecordedDisk): BuiltSystem => {
    if (disk.key === firstDisk?.key) return system;
    const other = others.get(disk.key) ?? { ...build(disk), otherDisk: disk.name };
    others.set(disk.key, other);
    return other;
  };
  const system: LoadedSystem = {
    ...first,
    config: await configOf(first, faultRate, Boolean(recordedKernel)),
    isLayoutAssumed: isMemoryUnset && !usesFrames && !fit,
    usesMemo: options.memo !== false,
    onDisk: machine && onDisk,
  };
  return system;
}
