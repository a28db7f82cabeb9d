import { present } from "../base/human.js";
import { PAGE_BYTES } from "../base/units.js";
import type { DeviceSettings } from "../input/config/device-keys.js";
import { type LoadedDevice, recordedDevice } from "../input/config/device-source.js";
import type { ListedFiles } from "../input/config/extents/source.js";
import type { Options } from "../input/config/options.js";
import { DEFAULT_PRESET, isPreset } from "../input/config/presets.js";
import type { Kernel } from "../model/kernel.js";
import { QueueLimits } from "../model/queue/limits.js";
import type { Note } from "../workload/notes.js";
import type { RecordedDisk } from "../workload/recorded-context.js";
import { chooseFiles, type FileChoice } from "./load-files.js";

/**
 * When a request stops taking merges on a busy disk. `next`: once it is the next to be dispatched, as a driver that is out of
 * tags has already taken it from the scheduler. `dispatch`: only when it is dispatched, as SCSI checks for room first.
 */
export type MergeDeadline = "next" | "dispatch";

/** What --device captured takes from a capture. */
export interface Fit {
  settings: DeviceSettings;
  /** The rows that the limits were fitted to. All others are held out, to test the limits. */
  trainingRows: ReadonlySet<string>;
  /** null unless requests merged while they waited for the disk. */
  mergeDeadline: MergeDeadline | null;
  /** `given` are the limits that the user set. */
  notesWith(given: DeviceSettings, fitsMemory: boolean): Note[];
}

/** The part of a system that differs between the disks of one recording. */
export interface DiskChoice extends FileChoice {
  /** The preset that the limits started from, a recorded disk's name, or `custom`. */
  readonly deviceName: string;
  readonly limits: QueueLimits;
  readonly deviceNotes: Note[];
  /** Set if the limits come from a recording. */
  readonly recordedDisk?: RecordedDisk;
  /** Set if the limits were fitted to a capture. */
  readonly fit?: Fit;
  /** Whether the memory is fitted too, since no option gives it. */
  readonly fitsMemory?: boolean;
}

export function deviceNameOf(source: Options["device"]): string {
  return typeof source === "string" && isPreset(source) ? source : "custom";
}

/** `asked` is what --device names, or the default. */
export function chooseDisk(
  options: Options,
  kernel: Kernel,
  listed: ListedFiles | null,
  asked: LoadedDevice,
  disk?: RecordedDisk,
): DiskChoice {
  const recorded = options.device === undefined && disk?.description ? disk : undefined;
  const loaded = recorded ? recordedDevice(recorded, options.limits ?? {}, kernel) : asked;
  const files = chooseFiles(options, listed, loaded, disk);
  const blockBytes = (files.files && options.filesystem === undefined && disk?.fileBlockBytes) || PAGE_BYTES;
  const gaps = present([
    disk &&
      !recorded &&
      options.device === undefined &&
      `the disk of ${disk.name}, which sysfs did not show (give --device)`,
    blockBytes !== PAGE_BYTES && `file system blocks of ${blockBytes} bytes`,
  ]);
  return {
    ...files,
    filesNotModelled: [...files.filesNotModelled, ...gaps],
    deviceName: recorded?.name ?? deviceNameOf(options.device ?? DEFAULT_PRESET),
    limits: new QueueLimits(loaded.device),
    deviceNotes: loaded.notes,
    ...(recorded && { recordedDisk: recorded }),
  };
}
