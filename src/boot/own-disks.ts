import { choose, keysOf } from "../base/choice.js";
import { InputError } from "../base/errors.js";
import { GIB, MIB, roundDown, SECTOR_BYTES } from "../base/units.js";
import { deviceNameOf } from "../engine/load-disk.js";
import type { DeviceSettings } from "../input/config/device-keys.js";
import { loadDevice } from "../input/config/device-source.js";
import { loadRelease } from "../input/config/kernel-source.js";
import type { Options } from "../input/config/options.js";
import type { PresetName } from "../input/config/presets.js";
import { FILE_SYSTEMS, type FileSystemName } from "../model/fs/targets.js";
import type { Device } from "../model/queue/limits.js";
import { badSectorsOf, busOf, type GuestDisk, MAX_BAD_BLOCKS } from "./host/disks.js";
import { FILE_SYSTEM_BYTES } from "./host/file-systems.js";

/** Far from both ends of a disk, and from the neighbours that a workload has a GiB away. */
export const USUAL_WORN_BYTES = 256 * MIB;
export const USUAL_DISK_BYTES = 4 * GIB;

/** The plainest first, since a reproducer is moved to the first that shows it. Tight limits let a small I/O be split. */
const OWN_DISKS: readonly [preset: PresetName, limits: DeviceSettings, fileSystem: FileSystemName | null][] = [
  ["nvme", {}, null],
  ["nvme-4k", {}, null],
  ["virtio", {}, null],
  ["sata", {}, null],
  ["nvme", { max_sectors: 16 }, null],
  ["virtio", { logical_block_size: 4096, max_segments: 62, nr_requests: 64, max_sectors: 1024, nomerges: 2 }, null],
  ["nvme", {}, "xfs"],
  ["nvme", {}, "ext4"],
  ["virtio", { logical_block_size: 4096, max_sectors: 32 }, "xfs"],
  ["virtio", { logical_block_size: 4096, max_sectors: 32 }, "ext4"],
];

/** Refuses a disk that QEMU has nothing like. */
function bootable(disk: GuestDisk): GuestDisk {
  const { asked: device } = disk;
  const lacking = device.stack ? `a ${device.stack.kind} stack` : device.zone_append_max_bytes > 0 && "a zoned disk";
  if (lacking)
    throw new InputError(`the guest cannot have ${lacking}`, "Give a plain disk with --device, such as nvme.");
  if (badSectorsOf(disk, 0).length > MAX_BAD_BLOCKS)
    throw new InputError("the guest cannot have so many bad sectors", "Give a thousand blocks at most.");
  if (disk.fileSystem && device.bad_sectors.length > 0)
    throw new InputError(
      "the guest's files lie elsewhere than bad_sectors say",
      "Fail their I/O with the trace's fault column.",
    );
  return disk;
}

/** `number` makes its size unlike the others', by which the guest knows it. */
export function guestDisk(
  name: string,
  asked: Device,
  fileSystem: FileSystemName | null,
  number: number,
  leastBytes = USUAL_DISK_BYTES,
): GuestDisk {
  const givenBytes =
    asked.capacity_sectors && roundDown(asked.capacity_sectors * SECTOR_BYTES, asked.logical_block_size);
  const sizeBytes = fileSystem ? FILE_SYSTEM_BYTES + number * MIB : (givenBytes ?? leastBytes + number * MIB);
  // libata takes seconds over each error.
  const takesErrors = busOf(asked) !== "sata" && (fileSystem !== null || sizeBytes >= 2 * USUAL_WORN_BYTES);
  const wornAtBytes = takesErrors ? (fileSystem ? 0 : USUAL_WORN_BYTES) : null;
  return bootable({ name, asked, sizeBytes, fileSystem, copies: 1, wornAtBytes });
}

/** The disks of the sweep with no trace, as far as the options leave them open. */
export async function ownDisks({
  device,
  limits = {},
  filesystem,
  onWarning = (): void => {},
}: Options): Promise<GuestDisk[]> {
  const all = [null, ...keysOf(FILE_SYSTEMS)];
  const only = filesystem && choose("file system", filesystem, [...keysOf(FILE_SYSTEMS), "none"] as const);
  const rows = device === undefined ? OWN_DISKS : all.map((fileSystem) => [device, {}, fileSystem] as const);
  const disks: GuestDisk[] = [];
  for (const [source, own, fileSystem] of rows.filter((row) => !only || (row[2] ?? "none") === only)) {
    const { max_sectors: _sectors, ...others }: DeviceSettings = own;
    const changes = { ...("max_sectors_kb" in limits ? others : own), ...limits };
    const { device: asked } = await loadDevice(source, changes, loadRelease().kernel, onWarning);
    const name = [deviceNameOf(source), ...Object.entries(changes).map((limit) => limit.join("="))].join(" ");
    disks.push(guestDisk(name, asked, fileSystem, disks.length));
  }
  return disks;
}
