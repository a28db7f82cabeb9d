import { LIMIT_KEYS, limitText } from "../input/config/device-keys.js";
import type { Device } from "../model/queue/limits.js";
import type { Stats } from "./stats.js";

export interface SettingChange {
  name: string;
  base: string;
  head: string;
}

type Setting = [name: string, value: string];

function deviceSettings(path: string, device: Device): Setting[] {
  const limits = LIMIT_KEYS.filter((key) => key !== "nr_requests" || key in device).map(
    (key): Setting => [`${path}.${key}`, limitText(device, key) || "none"],
  );
  if (device.stack === undefined) return limits;
  const { kind, chunk_sectors = 0, parts, disks } = device.stack;
  return [
    ...limits,
    [`${path}.stack.kind`, kind],
    [`${path}.stack.chunk_sectors`, String(chunk_sectors)],
    ...parts.map(
      ({ disk, start_sector, sectors }, at): Setting => [
        `${path}.stack.parts[${at}]`,
        `${sectors} sectors of disk ${disk} from ${start_sector}`,
      ],
    ),
    ...disks.flatMap((disk, at) => deviceSettings(`${path}.stack.disks[${at}]`, disk)),
  ];
}

/** Everything but the trace's contents that decides the figures. */
export function settingsOf({ config, trace, sweep, boot }: Stats): Map<string, string> {
  const plain = ["kernel", "kernel_release", "memory", "pagemap", "extents", "on_fault", "fault_rate", "seed"] as const;
  return new Map<string, string>([
    ...plain.map((name): Setting => [name, String(config[name] ?? "none")]),
    ...(boot ? [["boot", `${boot.kernel} ${boot.arguments}`.trim()] satisfies Setting] : []),
    ["recorded", config.recorded?.join(", ") ?? "nothing"],
    ["filesystem", fileSystemOf(config)],
    ["patches", config.patches.join(", ") || "none"],
    ...deviceSettings("device", config.device),
    ["trace.format", trace.format],
    ["trace.stage", trace.stage ?? "none"],
    ["trace.batching", trace.batching],
    ["sweep", sweep ? (sweep.complete ? "complete" : "cut short") : "none"],
  ]);
}

/** Stats with extents but no `filesystem` come from a release that modelled only XFS. */
export function fileSystemOf({ filesystem, extents }: Stats["config"]): string {
  return filesystem ?? (extents ? "xfs" : "none");
}

export function differingSettings(base: Stats, head: Stats): SettingChange[] {
  const [bases, heads] = [settingsOf(base), settingsOf(head)];
  // Stats with no verdict are from before tags were modelled, so they say nothing of them.
  const isKnown = (name: string): boolean => name !== "device.nr_requests" || Boolean(base.verdict && head.verdict);
  // If only one side has a stack, list its kind and not each limit.
  const names = [...new Set([...bases.keys(), ...heads.keys()])].filter(
    (name) =>
      isKnown(name) && ((bases.has(name) && heads.has(name)) || /^boot$|kind$|nr_requests$|parts\[\d+\]$/.test(name)),
  );
  const settings = names.map((name) => ({ name, base: bases.get(name) ?? "none", head: heads.get(name) ?? "none" }));
  const [baseCode, headCode] = [base.config.patch_code, head.config.patch_code];
  // Different patch names are already listed, and older stats lack the fingerprint.
  if (baseCode && headCode && String(base.config.patches) === String(head.config.patches))
    settings.push({ name: "patch_code", base: baseCode, head: headCode });
  return settings.filter((setting) => setting.base !== setting.head);
}
