import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError } from "../base/errors.js";
import { deviceFrom } from "../input/config/device-stack.js";
import { fileSystemNamed } from "../input/config/extents/filefrag.js";
import { folderOfDisk } from "../input/config/sysfs/locate.js";
import { SysfsReader } from "../input/config/sysfs/queue.js";
import { isPartition, StackReader } from "../input/config/sysfs/stack.js";
import type { RecordedDisk } from "../workload/recorded-context.js";

/** A file or block device, as the recorder announces it. */
export interface OpenedFile {
  path: string;
  /** MAJOR:MINOR. */
  device: string;
  /** The file system's magic number from statfs, in hex. `raw` for a block device. */
  magic: string;
  blockBytes: number;
}

function limitsIn(folder: string): Pick<RecordedDisk, "description" | "maxHardwareKib" | "notes"> {
  const sysfs = new SysfsReader(() => {});
  const description = { ...deviceFrom({ ...new StackReader(sysfs).describe(folder) }) };
  const maxHardwareFile = join(isPartition(folder) ? dirname(folder) : folder, "queue/max_hw_sectors_kb");
  const maxHardwareKib = existsSync(maxHardwareFile) ? Number(sysfs.text(maxHardwareFile)) : null;
  return { description, maxHardwareKib, notes: sysfs.notes };
}

/** What sysfs shows of the disk that a file is on. */
export function diskOf({ path, device, magic, blockBytes }: OpenedFile): Omit<RecordedDisk, "key"> {
  const isRaw = magic === "raw";
  const known = { fileSystem: isRaw ? "none" : fileSystemNamed(magic), fileBlockBytes: isRaw ? null : blockBytes };
  const unknown = {
    ...known,
    name: `device-${device.replace(":", "-")}`,
    description: null,
    maxHardwareKib: null,
    notes: [],
  };
  try {
    const folder = folderOfDisk(device, path);
    return folder ? { ...known, name: basename(folder).replace(/[^\w.-]/g, "_"), ...limitsIn(folder) } : unknown;
  } catch (error) {
    if (error instanceof InputError) return unknown;
    throw error;
  }
}
