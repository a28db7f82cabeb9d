import { present } from "../base/human.js";
import { SECTOR_BYTES } from "../base/units.js";
import { RAW_DEVICE } from "../engine/load-files.js";
import { type BuiltSystem, buildSystem, type Parts } from "../engine/load-system.js";
import { LIMIT_KEYS, limitText, withSettings } from "../input/config/device-keys.js";
import { PRESETS } from "../input/config/presets.js";
import { activeScheduler, MAX_LIMITING_TAGS } from "../input/config/sysfs/queue.js";
import { ExtentMap, ExtentTable } from "../model/fs/extents.js";
import { FileSet } from "../model/fs/file-set.js";
import { type Device, QueueLimits } from "../model/queue/limits.js";
import { BAD_AREA, badSectorsOf, busOf, type GuestDisk } from "./host/disks.js";
import type { Gap } from "./host/features.js";

/** The model's kernel, which is compared with the real one. */
export type ModelKernel = Omit<
  Parts,
  keyof typeof RAW_DEVICE | "deviceName" | "limits" | "deviceNotes" | "memory" | "pagemap"
>;

/** The disk with its limits as the guest's sysfs shows them. The last argument is the bad area's offset on the disk. */
function realDevice(disk: GuestDisk, queue: Readonly<Record<string, string>>, badAreaBytes: number | null): Device {
  const { asked, sizeBytes } = disk;
  const { nr_requests: tags, scheduler = "none", ...limits } = queue;
  const blockSectors = asked.logical_block_size / SECTOR_BYTES;
  return withSettings(asked, {
    ...limits,
    scheduler: activeScheduler(scheduler),
    nr_requests: Number(tags) <= MAX_LIMITING_TAGS ? tags : null,
    capacity_sectors: sizeBytes / SECTOR_BYTES,
    bad_sectors: badSectorsOf(disk, badAreaBytes).map((sector) => [sector, sector + blockSectors - 1]),
  });
}

function badFile(badAreaBytes: number): FileSet {
  const { sizeBytes: lengthBytes } = BAD_AREA;
  const halves = [0, 1].map((half) => ({
    offsetBytes: half * lengthBytes,
    lengthBytes,
    deviceOffsetBytes: badAreaBytes + half * lengthBytes,
    unwritten: half,
  }));
  return FileSet.of(new ExtentMap(new ExtentTable(halves)));
}

/** The model of one disk. With a file system, its target is the file with bad blocks. */
export function modelOf(
  kernel: ModelKernel,
  disk: GuestDisk,
  queue: Readonly<Record<string, string>>,
  badAreaBytes: number | null,
): BuiltSystem {
  const { name, fileSystem } = disk;
  const limits = new QueueLimits(realDevice(disk, queue, badAreaBytes));
  return buildSystem({
    ...kernel,
    ...RAW_DEVICE,
    ...(fileSystem && { fileSystem, files: badFile(badAreaBytes ?? 0) }),
    deviceName: name,
    limits,
    deviceNotes: [],
    memory: "scattered",
    pagemap: null,
  });
}

/** Limits that were asked for, and that the guest's disk lacks. A preset's unchanged limits may vary with the kernel. */
export function limitGaps({ asked, name }: GuestDisk, real: Device): Gap[] {
  const bus = busOf(asked);
  const presets = bus === "nvme" ? [PRESETS.nvme, PRESETS["nvme-4k"]] : [PRESETS[bus]];
  const missed = LIMIT_KEYS.filter((key) => key !== "capacity_sectors" && key !== "bad_sectors").flatMap((key) => {
    const wanted = limitText(asked, key);
    const isMet = [real, ...presets.map(({ device }) => device)].some((other) => limitText(other, key) === wanted);
    return present([!isMet && `${key} ${wanted} (it has ${limitText(real, key)})`]);
  });
  return missed.length > 0
    ? [{ what: `${name} with ${missed.join(", ")}`, needs: "a disk that QEMU cannot emulate" }]
    : [];
}
