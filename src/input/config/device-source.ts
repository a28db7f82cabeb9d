import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { keysOf, unknownChoice } from "../../base/choice.js";
import { InputError, located } from "../../base/errors.js";
import { fileError, statOf } from "../../base/files.js";
import type { Kernel } from "../../model/kernel.js";
import { type Device, SCHEDULERS } from "../../model/queue/limits.js";
import { lineAt, readJsonObject } from "../bytes/json-file.js";
import { checkDevice, DEVICE_KEYS, type DeviceSettings, deviceFrom, withSettings } from "./device-keys.js";
import { isPreset, PRESETS } from "./presets.js";

/** The keys that a sysfs folder gives, each with its file. None if it is no such folder. */
function sysfsFiles(folder: string): string[][] {
  const queue = [join(folder, "queue"), folder].find((path) => existsSync(join(path, "logical_block_size")));
  if (queue === undefined) return [];
  const files = [...DEVICE_KEYS.map((key) => [key, join(queue, key)]), ["capacity_sectors", `${queue}/../size`]];
  return files.filter(([, path]) => existsSync(path));
}

/** What is read for a --device that is no preset. */
export function filesOfDevice(path: string): string[] {
  return [path, ...sysfsFiles(path).map(([, file]) => file)];
}

function readSysfs(folder: string, warn: (message: string) => void): Record<string, string> {
  const files = sysfsFiles(folder);
  if (files.length === 0) {
    throw new InputError(
      "it has no queue/logical_block_size",
      "Give a whole disk's folder, such as /sys/block/sda, not a partition's.",
    );
  }
  const settings: Record<string, string> = {};
  for (const [key, path] of files) {
    try {
      settings[key] = readFileSync(path, "utf8").trim();
    } catch (error) {
      throw fileError("read", path, error);
    }
  }
  const scheduler = /\[(.*)\]/.exec(settings.scheduler ?? "")?.[1] ?? settings.scheduler ?? "none";
  settings.scheduler = SCHEDULERS.find((known) => known === scheduler) ?? "none";
  if (settings.scheduler !== scheduler)
    warn(`${folder}: the ${scheduler} scheduler is not modelled, so none is assumed`);
  return settings;
}

/** The device that a preset, a JSON file, a sysfs folder or an object describes, with `limits` on top. */
export async function loadDevice(
  source: string | DeviceSettings,
  limits: DeviceSettings,
  kernel: Kernel,
  warn: (message: string) => void,
): Promise<Device> {
  let text = "";
  const blame = (error: unknown): unknown => {
    if (typeof source !== "string" || isPreset(source) || !(error instanceof InputError)) return error;
    const position = [...text.matchAll(/"(\w+)"\s*:/g)].find(([, key]) =>
      new RegExp(`\\b${key}\\b`).test(error.problem),
    )?.index;
    return located(error, { file: source, line: position === undefined ? undefined : lineAt(text, position) });
  };
  let base: Device;
  if (typeof source !== "string") base = deviceFrom(source);
  else if (isPreset(source)) base = PRESETS[source].device;
  else if (statOf(source) === undefined && !/[./]/.test(source)) throw unknownChoice("device", source, keysOf(PRESETS));
  else {
    try {
      const file = statOf(source)?.isDirectory()
        ? { value: readSysfs(source, warn), text }
        : await readJsonObject(source);
      text = file.text;
      base = deviceFrom(file.value);
    } catch (error) {
      throw blame(error);
    }
  }
  const device = withSettings(base, limits);
  try {
    checkDevice(device, kernel);
  } catch (error) {
    const overridden =
      error instanceof InputError && Object.keys(limits).some((key) => error.problem.includes(key.replace("_kb", "")));
    throw overridden ? error : blame(error);
  }
  return device;
}
