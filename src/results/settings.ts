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
    patch_code: _code,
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
  const settings = [...settingsOf(base)].map(([name, value]) => ({
    name,
    base: value,
    head: heads.get(name) ?? "none",
  }));
  const [baseCode, headCode] = [base.config.patch_code, head.config.patch_code];
  // Other names say as much, and stats that lack the fingerprint say nothing.
  if (baseCode && headCode && String(base.config.patches) === String(head.config.patches))
    settings.push({ name: "patch_code", base: baseCode, head: headCode });
  return settings.filter((setting) => setting.base !== setting.head);
}
