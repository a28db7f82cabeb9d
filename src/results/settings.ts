import { keysOf } from "../base/choice.js";
import { limitText } from "../input/config/device-keys.js";
import type { Stats } from "./stats.js";

export interface SettingChange {
  name: string;
  base: string;
  head: string;
}

/** Everything but the trace's contents that decides the figures. */
export function settingsOf({ config, trace, sweep }: Stats): Map<string, string> {
  const {
    device,
    kernel_evidence: _evidence,
    unchecked_features: _features,
    device_name: _name,
    patches,
    ...rest
  } = config;
  return new Map<string, string>([
    ...Object.entries(rest).map(([name, value]): [string, string] => [name, String(value ?? "none")]),
    ["patches", patches.join(", ") || "none"],
    ...keysOf(device).map((key): [string, string] => [`device.${key}`, limitText(device, key) || "none"]),
    ["trace.format", trace.format],
    ["trace.stage", trace.stage ?? "none"],
    ["trace.batching", trace.batching],
    ["sweep", sweep ? (sweep.complete ? "complete" : "cut short") : "none"],
  ]);
}

export function differingSettings(base: Stats, head: Stats): SettingChange[] {
  const heads = settingsOf(head);
  return [...settingsOf(base)]
    .map(([name, value]) => ({ name, base: value, head: heads.get(name) ?? "none" }))
    .filter((setting) => setting.base !== setting.head);
}
