import { keysOf, unknownChoice } from "../../base/choice.js";
import { InputError, located } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import type { Kernel } from "../../model/kernel.js";
import type { Device } from "../../model/queue/limits.js";
import { assumed, type Note } from "../../workload/notes.js";
import type { RecordedDisk } from "../../workload/recorded-context.js";
import { keysIn, lineAt, readJsonObject } from "../bytes/json-file.js";
import { readText } from "../bytes/source.js";
import { isCaptured, noCaptureError } from "./captured.js";
import { checkDevice } from "./device-check.js";
import { type DeviceDescription, type DeviceSettings, withoutUnit } from "./device-keys.js";
import { deviceFrom, withKeyPath, withLimits } from "./device-stack.js";
import { isPreset, PRESETS } from "./presets.js";
import { locate } from "./sysfs/locate.js";
import { readPastedDevice } from "./sysfs/pasted.js";
import { notesWithout, SysfsReader } from "./sysfs/queue.js";
import { StackReader } from "./sysfs/stack.js";

const MAX_FILE_BYTES = 64 * 2 ** 20;

type Warn = (message: string) => void;

/** What --device named. */
export interface LoadedDevice {
  device: Device;
  /** How the device was found, and what had to be assumed. */
  notes: Note[];
  /** The file system, if --device named a path on a mounted disk. */
  fileSystem?: string | undefined;
}

/** The files that are read for a --device that is not a preset. */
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

/** The line of the key that a problem is about. For a stack, the problem starts with the key's path. */
function lineOfProblem(text: string, problem: string): number | undefined {
  const [, within = "", rest = problem] = /^(stack\S*): (.*)$/s.exec(problem) ?? [];
  const keys = keysIn(text).filter(({ object }) => object === within);
  const key = keys.find(({ name }) => /^\w+$/.test(name) && new RegExp(`\\b${name}\\b`).test(rest));
  const position = (key ?? (within ? keys[0] : undefined))?.position;
  return position === undefined ? undefined : lineAt(text, position);
}

interface ReadDevice extends Omit<LoadedDevice, "device"> {
  value: object;
  lineOf?(problem: string): number | undefined;
}

/** A device file, or a paste of a queue folder. */
async function readFile(path: string, sysfs: SysfsReader): Promise<ReadDevice> {
  const text = await readText(path, MAX_FILE_BYTES);
  const isJson = /^\s*(?:\{(?!code|noformat|\{)|\[\s*[[\]{"\d]|$)/.test(text);
  const pasted = isJson ? null : readPastedDevice(Buffer.from(text), path, sysfs);
  if (pasted) {
    const lineOf = (problem: string): number | undefined =>
      [...pasted.lines].find(([key]) => problem.includes(withoutUnit(key)))?.[1];
    return { value: pasted.description, notes: sysfs.notes, lineOf };
  }
  if (!isJson && !text.includes('":')) {
    throw new InputError(
      "it is not valid JSON, and shows none of a queue's limits by name",
      "Give a JSON device file, or the output of: grep . /sys/block/DISK/queue/*",
    );
  }
  const { value } = await readJsonObject({ name: path, data: text });
  return { value, notes: [], lineOf: (problem) => lineOfProblem(text, problem) };
}

async function readPath(path: string, warn: Warn): Promise<ReadDevice> {
  const found = locate(path);
  const sysfs = new SysfsReader(warn);
  if (found === null) return readFile(path, sysfs);
  const value = new StackReader(sysfs).describe(found.folder);
  return {
    value,
    notes: [...(found.note ? [assumed("device-source", found.note)] : []), ...sysfs.notes],
    fileSystem: found.fileSystem,
  };
}

function presetNotes({ virt_boundary_mask }: Device, kernel: Kernel): Note[] {
  if (virt_boundary_mask === 0 || kernel.nvmeVirtBoundary === "always") return [];
  return [assumed("no-sgl", "assumed a controller with no SGLs; for one with them, add --limit virt_boundary_mask=0")];
}

/** The device that a preset, a path or an object describes, with `limits` on top. */
export async function loadDevice(
  source: string | DeviceDescription,
  limits: DeviceSettings,
  kernel: Kernel,
  warn: Warn,
): Promise<LoadedDevice> {
  if (isCaptured(source)) throw noCaptureError("none is given");
  let lineOf: ReadDevice["lineOf"];
  const addLocation = (error: unknown): unknown => {
    if (typeof source !== "string" || isPreset(source) || !(error instanceof InputError)) return error;
    return located(error, { file: source, line: lineOf?.(error.problem) });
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
      const { value, lineOf: lineInFile, ...found } = await readPath(source, warn);
      lineOf = lineInFile;
      base = { ...found, device: deviceFrom({ ...value }) };
    } catch (error) {
      throw addLocation(error);
    }
  }
  return applyLimits(base, limits, kernel, addLocation);
}

/** The disk of a recording, with `limits` on top. */
export function recordedDevice(
  { name, description, notes }: RecordedDisk,
  limits: DeviceSettings,
  kernel: Kernel,
): LoadedDevice {
  return withKeyPath(`the recording's disk ${name}`, () =>
    applyLimits(
      { device: deviceFrom({ ...description }), notes: [assumed("device-source", "as it was recorded"), ...notes] },
      limits,
      kernel,
    ),
  );
}

function applyLimits(
  base: LoadedDevice,
  limits: DeviceSettings,
  kernel: Kernel,
  addLocation = (error: unknown): unknown => error,
): LoadedDevice {
  const device = withLimits(base.device, limits);
  try {
    checkDevice(device, kernel);
  } catch (error) {
    const overridden =
      error instanceof InputError && Object.keys(limits).some((key) => error.problem.includes(withoutUnit(key)));
    throw overridden ? error : addLocation(error);
  }
  return { ...base, device, notes: notesWithout(base.notes, Object.keys(limits)) };
}
