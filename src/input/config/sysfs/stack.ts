import { existsSync, readdirSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { roundDown, SECTOR_BYTES } from "../../../base/units.js";
import { assumed } from "../../../workload/notes.js";
import type { DeviceDescription } from "../device-keys.js";
import { MAX_STACK_DEPTH } from "../device-stack.js";
import { type DmTarget, readDmTable } from "./dm-table.js";
import { queueIn, type SysfsReader } from "./queue.js";

type Layout = NonNullable<DeviceDescription["stack"]>;

/** A range of sectors on the device whose sysfs folder is `folder`. */
type Area = { folder: string; start_sector: number; sectors: number };

/** The prefix of a dm device's UUID names the tool that created it. */
const DM_OWNERS: Readonly<Record<string, string>> = { CRYPT: "crypt", mpath: "multipath" };

const VIRTUAL = /^(loop|zram|ram|bcache|drbd|pmem|zd)\d/;

const unmodelledStack = (kind: string): Layout => ({
  kind: kind.replace(/[^\w -]/g, "") || "unknown",
  parts: [],
  disks: [],
});

/** The layout of a stacked or virtual device of which only the name is known. null for a disk. */
export function stackFromName(name: string): Layout | null {
  if (/^dm-\d/.test(name)) return unmodelledStack("device-mapper with an unknown table");
  if (/^md\d/.test(name)) return unmodelledStack("md whose members are not shown");
  const virtual = VIRTUAL.exec(name)?.[1];
  return virtual ? unmodelledStack(virtual) : null;
}

/** The distinct real paths of a folder's entries. */
function foldersIn(path: string): string[] {
  const paths = existsSync(path) ? readdirSync(path).map((name) => join(path, name)) : [];
  return [...new Set(paths.filter((each) => existsSync(each)).map((each) => realpathSync(each)))];
}

export function isPartition(folder: string): boolean {
  return ["partition", "start"].every((file) => existsSync(join(folder, file)));
}

/** Walks down from a device's folder to its disks. */
export class StackReader {
  private depth = 0;

  constructor(private readonly sysfs: SysfsReader) {}

  /** `folder` is a real path, with no symbolic links. */
  describe(folder: string): DeviceDescription {
    const name = basename(folder);
    if (++this.depth > MAX_STACK_DEPTH)
      throw new InputError(`${name} is stacked on itself, or on too many layers`, "Check the links in slaves.");
    const description = isPartition(folder) ? this.partition(folder) : this.wholeDevice(folder);
    // A disk on its own needs no name.
    return --this.depth > 0 || description.stack ? { name, ...description } : description;
  }

  private number(...parts: string[]): number {
    const text = this.sysfs.text(...parts);
    if (/^\d+$/.test(text)) return Number(text);
    throw new InputError("it does not hold a number", "Copy it again.", { file: join(...parts), line: 1 });
  }

  private partition(folder: string): DeviceDescription {
    const area = {
      folder: dirname(folder),
      start_sector: this.number(folder, "start"),
      sectors: this.number(folder, "size"),
    };
    return { stack: this.layout("partition", [area]) };
  }

  private wholeDevice(folder: string): DeviceDescription {
    const queue = queueIn(folder);
    if (queue === undefined) {
      const remedy =
        "Give a device's folder, such as /sys/block/sda. In a copy, put a partition's folder inside its disk's.";
      throw new InputError("it has no queue/logical_block_size, nor any other limit", remedy, { file: folder });
    }
    const stack = this.stackOf(basename(queue) === "queue" ? dirname(queue) : folder);
    const settings = this.sysfs.queue(queue, stack !== null);
    // Only the disks below have tags.
    return stack ? { ...settings, nr_requests: null, stack } : settings;
  }

  private stackOf(folder: string): Layout | null {
    if (existsSync(join(folder, "dm"))) return this.deviceMapper(folder);
    if (existsSync(join(folder, "md/level"))) return this.md(folder);
    const virtualKind = VIRTUAL.exec(basename(folder))?.[1];
    if (virtualKind) return unmodelledStack(virtualKind);
    return foldersIn(join(folder, "slaves")).length > 0 ? unmodelledStack(basename(folder).replace(/\d.*/, "")) : null;
  }

  private layout(kind: string, areas: readonly Area[], chunkSectors = 0): Layout {
    const folders = [...new Set(areas.map(({ folder }) => folder))];
    return {
      kind,
      ...(chunkSectors > 0 && { chunk_sectors: chunkSectors }),
      parts: areas.map(({ folder, ...place }) => ({ disk: folders.indexOf(folder), ...place })),
      disks: folders.map((folder) => this.describe(folder)),
    };
  }

  private md(folder: string): Layout {
    const level = this.sysfs.text(folder, "md/level");
    if (level !== "raid0") return unmodelledStack(level.startsWith("raid") ? level : `md ${level}`);
    const chunkSectors = this.number(folder, "md/chunk_size") / SECTOR_BYTES;
    const members = foldersIn(join(folder, "md"))
      .filter((path) => basename(path).startsWith("dev-") && this.sysfs.text(path, "slot") !== "none")
      .sort((a, b) => this.number(a, "slot") - this.number(b, "slot"));
    if (
      members.length !== this.number(folder, "md/raid_disks") ||
      members.some((path) => !existsSync(join(path, "block")))
    )
      return unmodelledStack("raid0 whose members are not all shown");
    const areas = members.map((path) => ({
      folder: realpathSync(join(path, "block")),
      start_sector: this.number(path, "offset"),
      sectors: roundDown(2 * this.number(path, "size"), chunkSectors),
    }));
    const haveSameSize = areas.every(({ sectors }) => sectors * areas.length >= this.number(folder, "size"));
    if (!haveSameSize) return unmodelledStack("raid0 on members of different sizes");
    const sectors = Math.min(...areas.map((area) => area.sectors));
    return this.layout(
      "raid0",
      areas.map((area) => ({ ...area, sectors })),
      chunkSectors,
    );
  }

  private deviceMapper(folder: string): Layout {
    const { sysfs } = this;
    const targets = readDmTable(folder, sysfs);
    if (targets === null) {
      const owner = existsSync(join(folder, "dm/uuid")) ? sysfs.text(folder, "dm/uuid").split("-")[0] : "";
      if (Object.hasOwn(DM_OWNERS, owner)) return unmodelledStack(DM_OWNERS[owner]);
      sysfs.note(
        assumed(
          "dm-table-unread",
          `the table of ${basename(folder)} could not be read: run as root with dmsetup installed, or save dmsetup table NAME as dm/table in a copy of its folder`,
        ),
      );
      return unmodelledStack("device-mapper with an unknown table");
    }
    const other = targets.find(({ areas }) => areas.length === 0);
    if (other) return unmodelledStack(other.type);
    const slaves = new Map(foldersIn(join(folder, "slaves")).map((path) => [sysfs.text(path, "dev"), path]));
    if (targets.some(({ areas }) => areas.some(({ device }) => !slaves.has(device))))
      return unmodelledStack("device-mapper on devices that are not shown");
    const areasOf = ({ areas, sectors }: DmTarget): Area[] =>
      areas.map(({ device, startSector }) => ({
        folder: slaves.get(device) as string,
        start_sector: startSector,
        sectors: sectors / areas.length,
      }));
    if (targets.every(({ type }) => type === "linear")) return this.layout("linear", targets.flatMap(areasOf));
    const layouts = targets.map((target) => this.layout(target.type, areasOf(target), target.chunkSectors));
    if (layouts.length === 1) return layouts[0];
    // An extended volume: its targets are concatenated, and each is a stack of its own.
    return {
      kind: "linear",
      parts: targets.map(({ sectors }, disk) => ({ disk, start_sector: 0, sectors })),
      disks: layouts.map((stack) => ({ stack })),
    };
  }
}
