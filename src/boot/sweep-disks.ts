import { SWEPT_DEVICES, type SweptDevice, withLimits } from "../analysis/sweep/generated/devices.js";
import { choose, keysOf } from "../base/choice.js";
import { InputError } from "../base/errors.js";
import { GIB, MIB, roundDown, SECTOR_BYTES } from "../base/units.js";
import { deviceNameOf } from "../engine/load-disk.js";
import { loadDevice } from "../input/config/device-source.js";
import { loadRelease } from "../input/config/kernel-source.js";
import type { Options } from "../input/config/options.js";
import { FILE_SYSTEMS, type FileSystemName } from "../model/fs/targets.js";
import type { Device } from "../model/queue/limits.js";
import { badSectorsOf, busOf, type GuestDisk, MAX_BAD_BLOCKS } from "./host/disks.js";
import { FILE_SYSTEM_BYTES } from "./host/file-systems.js";

/** Far from both ends of a disk, and from the neighbours that a workload has a GiB away. */
export const USUAL_WORN_BYTES = 256 * MIB;
export const USUAL_DISK_BYTES = 4 * GIB;

/** Refuses a disk that QEMU cannot emulate. */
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

/** `number` gives each disk a different size, by which the guest tells them apart. */
export function guestDisk(
  name: string,
  asked: Device,
  fileSystem: FileSystemName | null,
  number: number,
  minBytes = USUAL_DISK_BYTES,
): GuestDisk {
  const givenBytes =
    asked.capacity_sectors && roundDown(asked.capacity_sectors * SECTOR_BYTES, asked.logical_block_size);
  const sizeBytes = fileSystem ? FILE_SYSTEM_BYTES + number * MIB : (givenBytes ?? minBytes + number * MIB);
  // libata takes seconds over each error.
  const takesErrors = busOf(asked) !== "sata" && (fileSystem !== null || sizeBytes >= 2 * USUAL_WORN_BYTES);
  const badAreaBytes = takesErrors ? (fileSystem ? 0 : USUAL_WORN_BYTES) : null;
  return bootable({ name, asked, sizeBytes, fileSystem, copies: 1, badAreaBytes });
}

/** The disks of the sweep with no trace, as far as the options leave them open. */
export async function sweepDisks({
  device,
  limits = {},
  filesystem,
  onWarning = (): void => {},
}: Options): Promise<GuestDisk[]> {
  const fileSystems = keysOf(FILE_SYSTEMS);
  const only = filesystem && choose("file system", filesystem, [...fileSystems, "none"] as const);
  const devices: readonly SweptDevice[] =
    device === undefined
      ? SWEPT_DEVICES
      : [{ name: deviceNameOf(device), source: device, limits: {}, inGuest: ["raw", "files"] }];
  const disks: GuestDisk[] = [];
  // Raw disks come first, since a reproducer moves to the first disk that shows its finding.
  for (const use of ["raw", "files"] as const) {
    const wanted = (use === "raw" ? [null] : fileSystems).filter((name) => !only || (name ?? "none") === only);
    for (const swept of wanted.length > 0 ? devices.filter(({ inGuest }) => inGuest.includes(use)) : []) {
      const { name, source, limits: changes } = withLimits(swept, limits);
      const { device: asked } = await loadDevice(source, changes, loadRelease().kernel, onWarning);
      for (const fileSystem of wanted) disks.push(guestDisk(name, asked, fileSystem, disks.length));
    }
  }
  return disks;
}
