import { choose } from "../base/choice.js";
import { digest } from "../base/digest.js";
import { InputError } from "../base/errors.js";
import { portablePath } from "../base/paths.js";
import { type Device, QueueLimits } from "../block/limits.js";
import type { Setup } from "../dio/machine.js";
import type { Patch } from "../dio/patch-api.js";
import { FAULT_POLICIES } from "../dio/traits.js";
import { applyPatches, faultPolicyFor, type PatchWatch } from "../kernels/apply.js";
import { DEFAULT_KERNEL, kernelNamed } from "../kernels/versions.js";
import { syntheticLayout } from "../mm/layout.js";
import type { Pagemap } from "../mm/pagemap.js";
import { extentsCsv, readExtents } from "../trace/extents-file.js";
import { checkWhole } from "../trace/options.js";
import { pagemapCsv, readPagemap } from "../trace/pagemap-file.js";
import { loadDevice } from "./device-source.js";
import type { Options } from "./options.js";
import { isPatchFile } from "./patch-name.js";
import { loadPatch } from "./patch-source.js";
import { DEFAULT_PRESET, isPreset } from "./presets.js";

/** What a replay assumed: the `config` part of the stats. */
export interface Config {
  kernel: string;
  /** Whether this version of the model is held to `recordings` of the real kernel, or only to its `source`. */
  kernel_evidence: "recordings" | "source";
  /** The preset that `device` started from, or `custom`. */
  device_name: string;
  device: Device;
  /** A layout's name, or `pagemap`. */
  memory: string;
  /** Fingerprints of the contents. null without such a file. */
  pagemap: string | null;
  extents: string | null;
  on_fault: string;
  patches: string[];
  fault_rate: number;
  seed: number;
}

/** Options, checked and loaded. */
export interface Model {
  setup: Setup;
  config: Config;
  pagemap: Pagemap | null;
  /** The patches as --patch takes them. */
  patchArguments: string[];
}

function patchArgument(source: string | Patch): string {
  if (typeof source !== "string") return source.name;
  const path = isPatchFile(source) ? portablePath(source) : source;
  return isPatchFile(source) && !path.startsWith(".") ? `./${path}` : path;
}

export async function loadModel(options: Options, watch?: PatchWatch): Promise<Model> {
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
  const file =
    options.extents === undefined ? null : await readExtents(options.extents, device.logical_block_size, warn);
  return {
    setup: {
      kernel,
      limits: new QueueLimits(device),
      onFault,
      steps,
      namedMemory: pagemap ?? ownMemory,
      ownMemory,
      file,
    },
    pagemap,
    patchArguments: [...new Set(patchSources)].map(patchArgument),
    config: {
      kernel: kernel.version,
      kernel_evidence: kernel.evidence,
      device_name: typeof deviceSource === "string" && isPreset(deviceSource) ? deviceSource : "custom",
      device,
      memory: pagemap ? "pagemap" : memory,
      pagemap: pagemap && (await digest([pagemapCsv(pagemap.mappings)])),
      extents: file && (await digest([extentsCsv(file.extents)])),
      on_fault: onFault,
      patches: patches.map(({ name }) => name),
      fault_rate: faultRate,
      seed,
    },
  };
}
