import { choose, keysOf, nearest } from "../../base/choice.js";
import { InputError, quoted } from "../../base/errors.js";
import { count } from "../../base/human.js";
import { isModelled, takesChunks } from "../../model/devices/stack-map.js";
import type { Device, Limits, Stack } from "../../model/queue/limits.js";
import { type DeviceDescription, diskFrom, LIMIT_KEYS, limitText, wholeNumber, withSettings } from "./device-keys.js";
import { KERNEL_DEFAULTS, PRESETS } from "./presets.js";

export const MAX_STACK_DEPTH = 16;
const MAX_STACK_DEVICES = 4096;
const STACK_KEYS = ["kind", "chunk_sectors", "parts", "disks"] as const;
const PART_KEYS = ["disk", "start_sector", "sectors"] as const;
const STACK_SYNTAX = "Write it as { kind, chunk_sectors, parts: [{ disk, start_sector, sectors }], disks: [...] }.";

type Settings = Readonly<Record<string, unknown>>;

/** Runs `read`, and prefixes any error with the key's path, as in `stack.disks[1]: ...`. */
export function withKeyPath<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const isNested = /^(stack|disks\[|parts\[)\S*: /.test(error.problem);
    throw new InputError(`${path}${isNested ? "." : ": "}${error.problem}`, error.remedy);
  }
}

function objectIn(value: unknown, keys?: readonly string[]): Settings {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    throw new InputError("it is not an object", STACK_SYNTAX);
  if (keys) for (const key of Object.keys(value)) choose("key", key, keys);
  return value as Settings;
}

function listIn(settings: Settings, key: string, isNeeded: boolean): unknown[] {
  const value = settings[key] ?? [];
  if (Array.isArray(value) && (value.length > 0 || !isNeeded)) return value;
  throw new InputError(`${key} is empty or is not a list`, STACK_SYNTAX);
}

function partFrom(value: unknown): Stack["parts"][number] {
  const { disk = 0, start_sector = 0, sectors } = objectIn(value, PART_KEYS);
  if (sectors === undefined) throw new InputError("it has no sectors", STACK_SYNTAX);
  return {
    disk: wholeNumber("disk", disk),
    start_sector: wholeNumber("start_sector", start_sector),
    sectors: wholeNumber("sectors", sectors),
  };
}

/** The disks' limits, combined as blk_stack_limits does. A partition shares its disk's queue. */
function stackedLimits({ kind, chunk_sectors, parts, disks }: Stack): Device {
  if (disks.length === 0) return KERNEL_DEFAULTS;
  const each = (key: keyof Device): number[] => disks.map((disk) => Number(disk[key]));
  const masks = each("virt_boundary_mask").filter((mask) => mask > 0);
  return {
    ...KERNEL_DEFAULTS,
    logical_block_size: Math.max(...each("logical_block_size")),
    physical_block_size: Math.max(...each("physical_block_size")),
    dma_alignment: Math.max(...each("dma_alignment"), kind === "partition" ? 0 : KERNEL_DEFAULTS.dma_alignment),
    max_sectors: Math.min(...each("max_sectors"), (kind === "raid0" && chunk_sectors) || Number.POSITIVE_INFINITY),
    max_segments: Math.min(...each("max_segments")),
    max_segment_size: Math.min(...each("max_segment_size")),
    seg_boundary_mask: Math.min(...each("seg_boundary_mask")),
    virt_boundary_mask: masks.length > 0 ? Math.min(...masks) : 0,
    capacity_sectors: isModelled(kind) ? parts.reduce((sum, { sectors }) => sum + sectors, 0) : null,
  };
}

function stackFrom(value: unknown, below: (disk: unknown) => Device): Stack {
  const settings = objectIn(value, STACK_KEYS);
  const { chunk_sectors } = settings;
  const kind = typeof settings.kind === "string" ? settings.kind.trim().toLowerCase() : "";
  if (!/^[\w -]{1,64}$/.test(kind))
    throw new InputError("kind is missing, or is not a name", "Give partition, linear, striped or raid0.");
  const isNeeded = isModelled(kind);
  const suggestion = nearest(kind, ["partition", "linear", "striped"]);
  if (!isNeeded && suggestion && Math.abs(suggestion.length - kind.length) < 2)
    throw new InputError(`kind ${quoted(kind)} is unknown`, `Did you mean ${suggestion}?`);
  const chunkSectors = wholeNumber("chunk_sectors", chunk_sectors ?? 0);
  return {
    kind,
    ...((chunkSectors > 0 || takesChunks(kind)) && { chunk_sectors: chunkSectors }),
    parts: listIn(settings, "parts", isNeeded).map((part, at) => withKeyPath(`parts[${at}]`, () => partFrom(part))),
    disks: listIn(settings, "disks", isNeeded).map((disk, at) => withKeyPath(`disks[${at}]`, () => below(disk))),
  };
}

/** A device from a file or sysfs. A stacked device's missing keys are derived from its disks. */
export function deviceFrom(top: Settings): Device {
  let devices = 0;
  const read = (value: unknown, depth: number): Device => {
    if (depth > MAX_STACK_DEPTH || ++devices > MAX_STACK_DEVICES) {
      const limit = `${MAX_STACK_DEPTH} layers or ${count(MAX_STACK_DEVICES)} devices`;
      throw new InputError(`the stack has more than ${limit}`, "Keep only the devices that the trace uses.");
    }
    if (typeof value === "string") return PRESETS[choose("preset", value, keysOf(PRESETS))].device;
    const { name, stack: layout, ...settings } = objectIn(value);
    if (name !== undefined && typeof name !== "string")
      throw new InputError(`name ${quoted(JSON.stringify(name))} is not text`, "Put it in quotes.");
    const named = name ? { name } : {};
    if (layout === undefined) return { ...diskFrom(settings), ...named };
    const stack = withKeyPath("stack", () => stackFrom(layout, (disk) => read(disk, depth + 1)));
    return { ...withSettings(stackedLimits(stack), settings), ...named, stack };
  };
  return read(top, 0);
}

/** Changes these keys in every layer. capacity_sectors and bad_sectors apply only to the top layer. */
export function withLimits(device: Device, limits: Settings): Device {
  const { capacity_sectors: _capacity, bad_sectors: _bad, ...shared } = limits;
  const { name, stack, ...own } = device;
  const below = stack && { stack: { ...stack, disks: stack.disks.map((disk) => withLimits(disk, shared)) } };
  return { ...withSettings(own, limits), ...(name && { name }), ...below };
}

/** The device as a device file, without the keys that have their default or derived value. */
export function descriptionOf(device: Device): DeviceDescription {
  const { name, stack, virt_boundary_mask } = device;
  const implied = stack ? stackedLimits(stack) : diskFrom({ virt_boundary_mask });
  const isNeeded = (key: keyof Limits): boolean =>
    limitText(device, key) !== limitText(implied, key) || (key === "virt_boundary_mask" && !stack && device[key] > 0);
  return {
    ...(name && { name }),
    ...Object.fromEntries(LIMIT_KEYS.filter(isNeeded).map((key) => [key, device[key]])),
    ...(stack && { stack: { ...stack, disks: stack.disks.map(descriptionOf) } }),
  };
}
