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
/** A paste of sysfs that has none of the limits' names is refused, and not taken for a file on the disk that is meant. */
const LIKE_A_PASTE =
  /\/sys\/(?:block|class|dev)|\bqueue[/#$\]]|[$#%] (?:sudo )?(?:cat|grep) |\b(?:scheduler|nomerges|rotational|fua) ?[:=<]|\[(?:none|mq-deadline|kyber|bfq)\]|^write (?:back|through)$/m;

/** Where sysfs describes what --device named. */
export interface Located {
  /** With no links in it. */
  folder: string;
  /** How it was found, unless the folder itself was given. */
  note?: string;
  /** If a path on a mounted disk was given. */
  fileSystem?: string;
}

/** MAJOR:MINOR, from Linux's encoding of a device number. */
function numbersOf(device: bigint): string {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & ~0xfffn);
  return `${major}:${(device & 0xffn) | ((device >> 12n) & 0xffffff00n)}`;
}

function numberedFolder(numbers: string): string | undefined {
  const link = `/sys/dev/block/${numbers}`;
  return existsSync(link) ? realpathSync(link) : undefined;
}

const folderOf = (device: bigint): string | undefined => numberedFolder(numbersOf(device));

/** That of the disk with this MAJOR:MINOR, or else of the one that is mounted where this real path lies. */
export function folderOfDisk(numbers: string, realPath: string): string | undefined {
  return numberedFolder(numbers) ?? mountedFolderOf(realPath);
}

/** Some file systems, such as btrfs, give their files a number that no device has. Their mount names the device. */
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

/** Whether a regular file is meant to describe a device, though it may fail to. Any other stands for the disk that it is on. */
function isDescription(path: string): boolean {
  if (/\.(json|txt|ya?ml|toml|out)(\.gz)?$/i.test(path)) return true;
  let head: string;
  try {
    head = headOf(path);
  } catch {
    // A database's files are often not the user's to read.
    return false;
  }
  // Without the marks and zeroes of an encoding.
  const text = head.replace(/^[\xef\xbb\xbf\xfe\xff]+/, "").replaceAll("\0", "");
  const isGzip = head.startsWith("\x1f\x8b");
  return (
    head === "" ||
    isGzip ||
    /^\s*(\{\s*["}]|\[)/.test(text) ||
    DEVICE_KEYS.some((key) => key.includes("_") && text.includes(key)) ||
    (!head.includes("\0\0") && LIKE_A_PASTE.test(text))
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

/** Whether a folder is, or was meant as, one of sysfs. */
function isSysfsFolder(path: string): boolean {
  const isPartOfOne = ["md", "dm", "queue", "slaves"].includes(basename(realpathSync(path)));
  const holdsOne = (): boolean =>
    readdirSync(path)
      .slice(0, MAX_ENTRIES)
      .some((name) => queueIn(join(path, name, "queue")) !== undefined);
  return (
    isPartOfOne ||
    (isReadable(path) && holdsOne()) ||
    isPartition(path) ||
    queueIn(path) !== undefined ||
    existsSync(join(path, "queue/scheduler"))
  );
}

function onMountedDisk(path: string): Located {
  const folder = folderOfDisk(numbersOf(statSync(path, { bigint: true }).dev), realpathSync(path));
  if (folder === undefined) {
    throw new InputError(
      "it is no device file or sysfs folder, and sysfs shows no disk that holds it",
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
