import {
  accessSync,
  constants,
  existsSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statfsSync,
  statSync,
} from "node:fs";
import { basename, join } from "node:path";
import { InputError } from "../../../base/errors.js";
import { fileChunks, fileError, statOf } from "../../../base/files.js";
import { DEVICE_KEYS } from "../device-keys.js";
import { fileSystemNamed } from "../extents/filefrag.js";
import { queueIn } from "./queue.js";
import { isPartition } from "./stack.js";

const HEAD_BYTES = 65536;
const MAX_ENTRIES = 256;
/** Matches a paste of sysfs that names no limit. It must be refused, not treated as a data file on the wanted disk. */
const SYSFS_PASTE =
  /\/sys\/(?:block|class|dev)|\bqueue[/#$\]]|[$#%] (?:sudo )?(?:cat|grep) |\b(?:scheduler|nomerges|rotational|fua) ?[:=<]|\[(?:none|mq-deadline|kyber|bfq)\]|^write (?:back|through)$/m;

/** Where sysfs describes what --device named. */
export interface Located {
  /** A real path, with no symbolic links. */
  folder: string;
  /** How the folder was found, unless it was given directly. */
  note?: string;
  /** Set if a path on a mounted disk was given. */
  fileSystem?: string;
}

/** MAJOR:MINOR, from Linux's encoding of a device number. */
function majorMinorOf(device: bigint): string {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & ~0xfffn);
  return `${major}:${(device & 0xffn) | ((device >> 12n) & 0xffffff00n)}`;
}

function folderByNumber(majorMinor: string): string | undefined {
  const link = `/sys/dev/block/${majorMinor}`;
  return existsSync(link) ? realpathSync(link) : undefined;
}

const folderOf = (device: bigint): string | undefined => folderByNumber(majorMinorOf(device));

/** The sysfs folder of the disk with this MAJOR:MINOR, or else of the disk whose mount contains `realPath`. */
export function folderOfDisk(majorMinor: string, realPath: string): string | undefined {
  return folderByNumber(majorMinor) ?? mountedFolderOf(realPath);
}

/** Some file systems, such as btrfs, give their files an anonymous device number. The mount names the real device. */
function mountedFolderOf(realPath: string): string | undefined {
  if (!existsSync("/proc/self/mountinfo")) return undefined;
  const real = `${realPath}/`;
  const mounts = readFileSync("/proc/self/mountinfo", "utf8")
    .split("\n")
    .map((line) => ({
      point: line.split(" ")[4]?.replaceAll("\\040", " "),
      source: line.split(" - ")[1]?.split(" ")[1],
    }))
    .filter(({ point }) => point && real.startsWith(join(point, "/")))
    .sort((a, b) => a.point.length - b.point.length);
  const source = mounts.at(-1)?.source ?? "";
  return source.startsWith("/") && statOf(source)?.isBlockDevice()
    ? folderOf(statSync(source, { bigint: true }).rdev)
    : undefined;
}

function headOf(path: string): string {
  // A file named - is not standard input.
  const [head] = fileChunks(path === "-" ? "./-" : path, HEAD_BYTES);
  return head?.toString("latin1") ?? "";
}

/** Whether a regular file looks like a device description, even a broken one. Any other file means its disk. */
function isDescription(path: string): boolean {
  if (/\.(json|txt|ya?ml|toml|out)(\.gz)?$/i.test(path)) return true;
  let head: string;
  try {
    head = headOf(path);
  } catch {
    // The user often may not read a database's files.
    return false;
  }
  // Strip byte order marks, and the NULs of UTF-16.
  const text = head.replace(/^[\xef\xbb\xbf\xfe\xff]+/, "").replaceAll("\0", "");
  const isGzip = head.startsWith("\x1f\x8b");
  return (
    head === "" ||
    isGzip ||
    /^\s*(\{\s*["}]|\[)/.test(text) ||
    DEVICE_KEYS.some((key) => key.includes("_") && text.includes(key)) ||
    (!head.includes("\0\0") && SYSFS_PASTE.test(text))
  );
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

/** Whether a folder is in sysfs, or looks like a copy of part of it. */
function isSysfsFolder(path: string): boolean {
  const isSubfolder = ["md", "dm", "queue", "slaves"].includes(basename(realpathSync(path)));
  const containsDevice = (): boolean =>
    readdirSync(path)
      .slice(0, MAX_ENTRIES)
      .some((name) => queueIn(join(path, name, "queue")) !== undefined);
  return (
    isSubfolder ||
    (isReadable(path) && containsDevice()) ||
    isPartition(path) ||
    queueIn(path) !== undefined ||
    existsSync(join(path, "queue/scheduler"))
  );
}

function onMountedDisk(path: string): Located {
  const folder = folderOfDisk(majorMinorOf(statSync(path, { bigint: true }).dev), realpathSync(path));
  if (folder === undefined) {
    throw new InputError(
      "it is not a device file or a sysfs folder, and sysfs shows no disk that holds it",
      "Give a /dev name, a folder such as /sys/block/sda, or a JSON file.",
    );
  }
  const fileSystem = fileSystemNamed((statfsSync(path).type >>> 0).toString(16));
  return { folder, fileSystem, note: `${path} is on ${basename(folder)} (${fileSystem}), as sysfs shows it` };
}

/** null if the path is to be read as a JSON file or a paste. */
export function locate(path: string): Located | null {
  const stat = statOf(path);
  try {
    if (stat?.isDirectory()) return isSysfsFolder(path) ? { folder: realpathSync(path) } : onMountedDisk(path);
    if (stat?.isFile()) return isDescription(path) ? null : onMountedDisk(path);
    if (!stat?.isBlockDevice()) return null;
    const folder = folderOf(statSync(path, { bigint: true }).rdev);
    if (folder) return { folder, note: `${basename(folder)}, as sysfs shows it` };
  } catch (error) {
    throw error instanceof InputError ? error : fileError("read", path, error);
  }
  throw new InputError("sysfs does not show this device", "Give a copy of its folder in /sys/block, or a JSON file.");
}
