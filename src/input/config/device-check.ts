import { isDeepStrictEqual } from "node:util";
import { InputError, quoted } from "../../base/errors.js";
import { PAGE_BYTES, SECTOR_BYTES } from "../../base/units.js";
import { isModelled, takesChunks } from "../../model/devices/stack-map.js";
import type { Kernel } from "../../model/kernel.js";
import type { Device, Stack } from "../../model/queue/limits.js";
import { checkLimits } from "./device-keys.js";
import { withKeyPath } from "./device-stack.js";

type Rule = [isValid: boolean, problem: string, remedy: string];

/** Up to this size, byte offsets are exact in a double. */
const MAX_SECTORS = 2 ** 53 / SECTOR_BYTES;

function enforce(rules: readonly Rule[]): void {
  const broken = rules.find(([isValid]) => !isValid);
  if (broken) throw new InputError(broken[1], broken[2]);
}

function checkPart(top: Device, stack: Stack, { disk, start_sector, sectors }: Stack["parts"][number]): void {
  const { kind, chunk_sectors = 0, parts, disks } = stack;
  enforce([
    [disk < disks.length, `there is no disk ${disk}`, `disk is an index into disks, from 0 to ${disks.length - 1}.`],
  ]);
  const { logical_block_size: blockBytes, capacity_sectors: capacity } = disks[disk];
  const unitSectors = takesChunks(kind) ? chunk_sectors : top.logical_block_size / SECTOR_BYTES;
  enforce([
    [
      sectors > 0 && sectors % unitSectors === 0,
      `sectors ${sectors} is not a whole number of ${takesChunks(kind) ? "chunks" : "logical blocks"}`,
      `Give a multiple of ${unitSectors}.`,
    ],
    [
      !takesChunks(kind) || sectors === parts[0].sectors,
      "its sectors differ from those of the first part",
      "All parts of a striped or raid0 device must have the same size.",
    ],
    [
      (start_sector * SECTOR_BYTES) % blockBytes === 0,
      `start_sector ${start_sector} lies within a ${blockBytes}-byte block of its disk`,
      "Give it in sectors of 512 bytes.",
    ],
    [
      start_sector + sectors <= (capacity ?? MAX_SECTORS),
      `its sectors pass the end of disk ${disk}`,
      "Give start_sector and sectors in sectors of 512 bytes.",
    ],
  ]);
}

function checkLayout(top: Device, stack: Stack): void {
  const { kind, chunk_sectors = 0, parts } = stack;
  const chunkBytes = chunk_sectors * SECTOR_BYTES;
  enforce([
    [kind !== "partition" || parts.length === 1, "a partition has several parts", "Give one, or make it linear."],
    takesChunks(kind)
      ? [
          chunkBytes >= (kind === "raid0" ? PAGE_BYTES : SECTOR_BYTES) && chunkBytes % top.logical_block_size === 0,
          `${kind} cannot have chunk_sectors ${chunk_sectors}`,
          "Give the size of a chunk, in sectors of 512 bytes. It is a whole number of logical blocks.",
        ]
      : [chunk_sectors === 0, `${kind} does not use chunk_sectors`, "Leave it out, or make the kind striped."],
  ]);
  for (const [at, part] of parts.entries()) withKeyPath(`parts[${at}]`, () => checkPart(top, stack, part));
}

function checkTop(top: Device, { parts, disks }: Stack): void {
  const sectors = parts.reduce((sum, part) => sum + part.sectors, 0);
  enforce([
    [
      disks.every((disk) => disk.logical_block_size <= top.logical_block_size),
      `logical_block_size ${top.logical_block_size} is less than that of a disk below`,
      "Leave it out, and it follows from the disks.",
    ],
    [
      (top.capacity_sectors ?? MAX_SECTORS + 1) <= Math.min(sectors, MAX_SECTORS),
      `capacity_sectors is more than the ${sectors} that the parts hold`,
      "Check that no part is missing.",
    ],
    [top.bad_sectors.length === 0, "a layer of a stack has bad_sectors", "Give them to a disk, in the device file."],
  ]);
}

/** Refuses a device that this kernel could not have. */
export function checkDevice(top: Device, kernel: Kernel): void {
  const byName = new Map<string, Device>();
  const check = (device: Device): void => {
    const { name, stack } = device;
    if (name !== undefined && !isDeepStrictEqual(byName.get(name) ?? device, device))
      throw new InputError(`two different devices have the name ${quoted(name)}`, "Give each its own name.");
    if (name !== undefined) byName.set(name, device);
    for (const [at, disk] of (stack?.disks ?? []).entries()) withKeyPath(`stack.disks[${at}]`, () => check(disk));
    // Check the layout first, or a bad chunk size would be reported as the bad max_sectors that follows from it.
    if (stack && isModelled(stack.kind)) withKeyPath("stack", () => checkLayout(device, stack));
    checkLimits(device, kernel);
    if (stack && isModelled(stack.kind)) checkTop(device, stack);
  };
  check(top);
}
