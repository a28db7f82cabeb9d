import { keysOf, unknownChoice } from "../../base/choice.js";
import { InputError, located } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import type { Kernel } from "../../model/kernel.js";
import type { Device } from "../../model/queue/limits.js";
import type { RecordedDisk } from "../../workload/surroundings.js";
import { keysIn, lineAt, readJsonObject } from "../bytes/json-file.js";
import { checkDevice } from "./device-check.js";
import type { DeviceDescription, DeviceSettings } from "./device-keys.js";
import { deviceFrom, under, withLimits } from "./device-stack.js";
import { isPreset, PRESETS } from "./presets.js";
import { locate } from "./sysfs/locate.js";
import { SysfsReader } from "./sysfs/queue.js";
import { StackReader } from "./sysfs/stack.js";

type Warn = (message: string) => void;

/** What --device named. */
export interface LoadedDevice {
  device: Device;
  /** How it was found, and what had to be assumed. */
  notes: string[];
  /** That of the path, if it named a path on a mounted disk. */
  fileSystem?: string | undefined;
}

/** What is read for a --device that is no preset. */
export function filesOfDevice(path: string): string[] {
  const sysfs = new SysfsReader(() => {});
  try {
    const found = locate(path);
    if (found && !found.folder.startsWith("/sys/")) new StackReader(sysfs).describe(found.folder);
  } catch (error) {
    // Loading the device reports it.
    if (!(error instanceof InputError)) throw error;
  }
  return [path, ...sysfs.filesRead];
}

/** The line of the key that a problem is about. In a stack, the problem starts with the way to it. */
function lineOfProblem(text: string, problem: string): number | undefined {
  const [, within = "", rest = problem] = /^(stack\S*): (.*)$/s.exec(problem) ?? [];
  const keys = keysIn(text).filter(({ object }) => object === within);
  const key = keys.find(({ name }) => /^\w+$/.test(name) && new RegExp(`\\b${name}\\b`).test(rest));
  const position = (key ?? (within ? keys[0] : undefined))?.position;
  return position === undefined ? undefined : lineAt(text, position);
}

async function readPath(
  path: string,
  warn: Warn,
): Promise<Omit<LoadedDevice, "device"> & { value: object; text: string }> {
  const found = locate(path);
  if (found === null) return { ...(await readJsonObject(path)), notes: [] };
  const sysfs = new SysfsReader(warn);
  const value = new StackReader(sysfs).describe(found.folder);
  return {
    value,
    text: "",
    notes: [...(found.note ? [found.note] : []), ...sysfs.notes],
    fileSystem: found.fileSystem,
  };
}

function presetNotes({ virt_boundary_mask }: Device, kernel: Kernel): string[] {
  if (virt_boundary_mask === 0 || kernel.nvmeVirtBoundary === "always") return [];
  return [`assumed a controller with no SGLs; for one with them, add --limit virt_boundary_mask=0`];
}

/** The device that a preset, a path or an object describes, with `limits` on top. */
export async function loadDevice(
  source: string | DeviceDescription,
  limits: DeviceSettings,
  kernel: Kernel,
  warn: Warn,
): Promise<LoadedDevice> {
  let text = "";
  const blame = (error: unknown): unknown => {
    if (typeof source !== "string" || isPreset(source) || !(error instanceof InputError)) return error;
    return located(error, { file: source, line: lineOfProblem(text, error.problem) });
  };
  let base: LoadedDevice;
  if (typeof source !== "string") base = { device: deviceFrom({ ...source }), notes: [] };
  else if (isPreset(source)) {
    const { device } = PRESETS[source];
    base = { device, notes: "virt_boundary_mask" in limits ? [] : presetNotes(device, kernel) };
  } else if (statOf(source) === undefined && !/[./]/.test(source))
    throw unknownChoice("device", source, keysOf(PRESETS));
  else {
    try {
      const { value, text: read, ...found } = await readPath(source, warn);
      text = read;
      base = { ...found, device: deviceFrom({ ...value }) };
    } catch (error) {
      throw blame(error);
    }
  }
  return limited(base, limits, kernel, blame);
}

/** The disk of a recording, with `limits` on top. */
export function recordedDevice(
  { name, description, notes }: RecordedDisk,
  limits: DeviceSettings,
  kernel: Kernel,
): LoadedDevice {
  return under(`the recording's disk ${name}`, () =>
    limited({ device: deviceFrom({ ...description }), notes: ["as it was recorded", ...notes] }, limits, kernel),
  );
}

function limited(
  base: LoadedDevice,
  limits: DeviceSettings,
  kernel: Kernel,
  blame = (error: unknown): unknown => error,
): LoadedDevice {
  const device = withLimits(base.device, limits);
  try {
    checkDevice(device, kernel);
  } catch (error) {
    const overridden =
      error instanceof InputError && Object.keys(limits).some((key) => error.problem.includes(key.replace("_kb", "")));
    throw overridden ? error : blame(error);
  }
  // What --limit gives is not assumed.
  const notes = base.notes.filter((note) => !Object.keys(limits).some((key) => note.includes(`show ${key},`)));
  return { ...base, device, notes };
}
