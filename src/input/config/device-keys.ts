import { choose, keysOf } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { parseQuantity } from "../../base/quantity.js";
import { isPowerOfTwo, PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import type { Kernel } from "../../model/kernel.js";
import {
  type Device,
  type Limits,
  MAX_SEGMENTS,
  SCHEDULERS,
  type Stack,
  WRITE_CACHES,
} from "../../model/queue/limits.js";
import { KERNEL_DEFAULTS, UNLIMITED_SEGMENT_BYTES } from "./presets.js";

export const LIMIT_KEYS = keysOf({ ...KERNEL_DEFAULTS, nr_requests: 0, write_cache: 0, fua: 0 });
export const DEVICE_KEYS = [...LIMIT_KEYS, "max_sectors_kb"] as const;
type DeviceKey = (typeof DEVICE_KEYS)[number];

/** Device keys as a user gives them: numbers may be strings such as `"0xfff"` or `"64k"`. */
export type DeviceSettings = { [Key in DeviceKey]?: number | string | null | [number, number][] };

/** A device file: the keys, and the disks below a stacked device. A disk may be a preset's name. */
export interface DeviceDescription extends DeviceSettings {
  name?: string;
  stack?: Omit<Stack, "disks"> & { disks: (string | DeviceDescription)[] };
}

/** `max_sectors_kb` sets `max_sectors`. */
export const withoutUnit = (key: string): string => key.replace(/_kb$/, "");

export function wholeNumber(key: string, value: unknown): number {
  // "No boundary" is a 64-bit mask, which a double cannot hold. No address here reaches 2^52, so this mask does as
  // well.
  if (key === "seg_boundary_mask" && (/^0xf{14,16}$/i.test(String(value)) || Number(value) >= 2 ** 53))
    return 2 ** 52 - 1;
  return parseQuantity(typeof value === "string" ? value : JSON.stringify(value), key);
}

function sectorRanges(value: unknown): [number, number][] {
  const listed =
    typeof value === "string"
      ? value
          .split(/[\s,]+/)
          .filter(Boolean)
          .map((range) => range.split("-"))
      : value;
  const remedy = "Give inclusive ranges: [[8192, 8199]] in a file, or bad_sectors=8192-8199,9000 in --limit.";
  if (!Array.isArray(listed)) throw new InputError("bad_sectors is not a list", remedy);
  return listed.map((range): [number, number] => {
    const ends = Array.isArray(range) ? range.map((end) => wholeNumber("bad_sectors", end)) : [];
    const [first, last = first] = ends;
    if (ends.length <= 2 && first <= last) return [first, last];
    throw new InputError(`bad_sectors has ${quoted(JSON.stringify(range))}, which is not a range`, remedy);
  });
}

function writeCacheOf(value: unknown): Device["write_cache"] {
  return choose("write_cache", String(value).replace(/^write[-_]?(?=\w)/, "write "), WRITE_CACHES);
}

/** `base` with the keys in `settings` changed. */
export function withSettings(base: Device, settings: Readonly<Record<string, unknown>>): Device {
  const device = { ...base };
  for (const [typed, value] of Object.entries(settings)) {
    const key = choose("device key", typed, DEVICE_KEYS);
    if (key === "scheduler") device.scheduler = choose("scheduler", String(value), SCHEDULERS);
    else if (key === "write_cache") device.write_cache = writeCacheOf(value);
    else if (key === "bad_sectors") device.bad_sectors = sectorRanges(value);
    else if (key === "capacity_sectors" && (value === null || value === "none")) device.capacity_sectors = null;
    else if (key === "nr_requests" && (value === null || value === "none")) delete device.nr_requests;
    else if (key !== "max_sectors_kb") device[key] = wholeNumber(key, value);
  }
  if ("max_sectors_kb" in settings) {
    const kibibytes = wholeNumber("max_sectors_kb", settings.max_sectors_kb);
    if (!("max_sectors" in settings)) device.max_sectors = kibibytes * 2;
    else if (Math.floor(device.max_sectors / 2) !== kibibytes)
      throw new InputError("max_sectors and max_sectors_kb disagree", "Give only one.");
  }
  if (device.write_cache === "write back") delete device.write_cache;
  if (device.fua === 1) delete device.fua;
  // A scheduler has its own, larger pool of tags, so the old nr_requests no longer applies.
  if (device.scheduler !== base.scheduler && !("nr_requests" in settings)) delete device.nr_requests;
  if (!("physical_block_size" in settings))
    device.physical_block_size = Math.max(device.physical_block_size, device.logical_block_size);
  return device;
}

/** A disk from a file or sysfs. Missing keys get the kernel's defaults. */
export function diskFrom(settings: Readonly<Record<string, unknown>>): Device {
  const device = withSettings(KERNEL_DEFAULTS, settings);
  if (device.virt_boundary_mask !== 0 && !("max_segment_size" in settings))
    device.max_segment_size = UNLIMITED_SEGMENT_BYTES;
  return device;
}

/** Refuses limits that no queue of this kernel could have. */
export function checkLimits(device: Limits, kernel: Kernel): void {
  const block = device.logical_block_size;
  const blockSectors = block / SECTOR_BYTES;
  const minSectors = Math.max(PAGE_BYTES, block) / SECTOR_BYTES;
  const isPowerWithin = (value: number, min: number, max: number): boolean =>
    isPowerOfTwo(value) && value >= min && value <= max;
  const isWithin = (value: number, min: number, max = UNLIMITED_SEGMENT_BYTES): boolean => value >= min && value <= max;
  const { virt_boundary_mask: virtMask, zone_append_max_bytes: appendBytes } = device;
  const rules: [keyof Limits, boolean, string][] = [
    [
      "logical_block_size",
      isPowerWithin(block, SECTOR_BYTES, kernel.maxLogicalBlockBytes),
      `a power of two from 512 to ${kernel.maxLogicalBlockBytes} on Linux ${kernel.version}`,
    ],
    [
      "physical_block_size",
      isPowerWithin(device.physical_block_size, block, 2 ** 30),
      "a power of two, and at least logical_block_size",
    ],
    ["dma_alignment", isPowerWithin(device.dma_alignment + 1, 1, PAGE_BYTES), "a mask below a page, such as 3 or 511"],
    [
      "max_sectors",
      isWithin(device.max_sectors, minSectors),
      `at least ${minSectors}, to hold a page and a block, and below 2^32`,
    ],
    ["max_segments", isWithin(device.max_segments, 1, MAX_SEGMENTS), `from 1 to ${MAX_SEGMENTS}`],
    ["max_segment_size", isWithin(device.max_segment_size, PAGE_BYTES), "at least 4096, and below 2^32"],
    [
      "seg_boundary_mask",
      isPowerWithin(device.seg_boundary_mask + 1, PAGE_BYTES, 2 ** 53),
      "a mask of a page or more, such as 0xffffffff",
    ],
    ["virt_boundary_mask", isPowerWithin(virtMask + 1, 1, 2 ** 30), "0, or a mask such as 4095"],
    [
      "chunk_sectors",
      isWithin(device.chunk_sectors, 0) && device.chunk_sectors % blockSectors === 0,
      "0, or a whole number of logical blocks",
    ],
    [
      "zone_append_max_bytes",
      appendBytes === 0 || (appendBytes >= PAGE_BYTES && appendBytes % block === 0),
      "0, or whole logical blocks of a page or more",
    ],
    ["fua", (device.fua ?? 1) <= 1, "0 or 1"],
    ["nomerges", device.nomerges <= 2, "0, 1 or 2"],
    ["nr_requests", device.nr_requests !== 0, "above 0, or left out for a queue whose tags never run out"],
    ["capacity_sectors", device.capacity_sectors !== 0, "above 0, or left out for a device with no end"],
  ];
  const broken = rules.find(([, isValid]) => !isValid);
  if (broken) throw new InputError(`no real queue has ${broken[0]} ${device[broken[0]]}`, `It must be ${broken[2]}.`);
}

/** A key's value as --limit takes it. */
export function limitText(device: Limits, key: keyof Limits): string {
  if (key === "bad_sectors") return device.bad_sectors.map((range) => range.join("-")).join(",");
  return String(device[key] ?? { write_cache: "write back", fua: 1 }[key as string] ?? "none");
}
