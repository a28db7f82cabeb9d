import { posix } from "node:path";
import { InputError } from "../../../base/errors.js";
import { assumed } from "../../../workload/notes.js";
import { Paste } from "../../paste/paste.js";
import type { DeviceDescription } from "../device-keys.js";
import { QUEUE_FILES, type SysfsReader } from "./queue.js";
import { filesShownIn, type SysfsFile } from "./session.js";
import { stackFromName } from "./stack.js";

export interface PastedDevice {
  description: DeviceDescription;
  /** The line of each key's value. */
  lines: Map<string, number>;
}

const nameOf = ({ path }: SysfsFile): string => posix.basename(path);

/** The name of the disk whose queue has this file, or an empty one. undefined for any other file, such as a scheduler's. */
function diskOf(file: SysfsFile): string | undefined {
  const [folder = "queue", disk = ""] = posix
    .dirname(file.path)
    .split("/")
    .filter((part) => part !== ".")
    .reverse();
  if (!QUEUE_FILES.includes(nameOf(file)) || !/^(?:queue|\$.*)$/.test(folder)) return undefined;
  return folder === "queue" && /^\w[\w!.-]*$/.test(disk) ? disk : "";
}

function onlyDisk(files: readonly SysfsFile[]): string {
  const named = files.filter((file) => diskOf(file) !== "");
  const disk = named.length > 0 ? diskOf(named[0]) : "";
  const isRepeat = (file: SysfsFile): boolean =>
    diskOf(file) === "" && named.some((each) => nameOf(each) === nameOf(file) && each.value === file.value);
  const other = files.find((file) => diskOf(file) !== disk && !isRepeat(file));
  if (other === undefined) return disk ?? "";
  const disks = [...new Set(files.map((file) => diskOf(file) || "one with no name"))];
  throw new InputError(`it shows several disks: ${disks.slice(0, 10).join(", ")}`, "Keep the lines of one.", {
    line: other.line,
  });
}

/** The last value of each file. Only a write in between explains a change. */
function latestOf(files: readonly SysfsFile[]): Map<string, SysfsFile> {
  const latest = new Map<string, SysfsFile>();
  let lastWriteLine = 0;
  for (const file of files) {
    const earlier = latest.get(nameOf(file));
    if (file.isWritten) lastWriteLine = file.line;
    if (earlier && earlier.value !== file.value && earlier.line > lastWriteLine) {
      throw new InputError(
        `${nameOf(file)} is ${file.value} here, but ${earlier.value} on line ${earlier.line}`,
        "Keep the lines of one disk at one time.",
        { line: file.line },
      );
    }
    latest.set(nameOf(file), file);
  }
  return latest;
}

/** The disk that a paste of its queue folder shows. null if it shows none of the files that matter. */
export function readPastedDevice(bytes: Buffer, path: string, sysfs: SysfsReader): PastedDevice | null {
  const paste = new Paste(bytes);
  const all = filesShownIn(paste);
  const files = all.filter((file) => diskOf(file) !== undefined);
  if (files.length === 0) return null;
  const disk = onlyDisk(files);
  const latest = latestOf(files);
  const size = disk && all.findLast((file) => `/${file.path}`.endsWith(`/${disk}/size`));
  if (size) latest.set("capacity_sectors", size);
  const stripped = paste.stripped.size > 0 ? `, with ${[...paste.stripped].join(" and ")} stripped` : "";
  sysfs.note(
    assumed(
      "device-source",
      `read from a paste of ${disk ? `${disk}'s` : "an unnamed disk's"} queue folder${stripped}`,
    ),
  );
  for (const [name, { isWritten, value, line }] of latest)
    if (isWritten) sysfs.note(assumed("key-written", `${name} is taken to be ${value}, as line ${line} sets it`));
  const shown = Object.fromEntries([...latest].map(([name, { value }]) => [name, value]));
  const settings = sysfs.settingsFrom(shown, disk, path);
  const stack = stackFromName(disk);
  return {
    description: stack ? { ...settings, nr_requests: null, stack } : settings,
    lines: new Map([...latest].map(([name, { line }]) => [name, line])),
  };
}
