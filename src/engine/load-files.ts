import { choose, keysOf } from "../base/choice.js";
import { present } from "../base/human.js";
import { SECTOR_BYTES } from "../base/units.js";
import type { LoadedDevice } from "../input/config/device-source.js";
import type { ListedFiles } from "../input/config/extents/source.js";
import type { Options } from "../input/config/options.js";
import { ExtentMap, ExtentTable } from "../model/fs/extents.js";
import { FileSet } from "../model/fs/file-set.js";
import { RECORDED_FILES } from "../model/fs/recorded-files.js";
import { FILE_SYSTEMS, type FileSystemName } from "../model/fs/targets.js";
import type { System } from "../model/system.js";
import type { RecordedDisk } from "../workload/recorded-context.js";

const FILE_SYSTEM_CHOICES = [...keysOf(FILE_SYSTEMS), "none"] as const;

/** The last whole MiB that an extents file can name. */
const MAX_FILE_BYTES = 2 ** 53 - 2 ** 20;

/** The target of the I/O, files or a raw device, with its notes for the report. */
export interface FileChoice extends Pick<System, "files" | "fileSystem"> {
  /** Whether --extents gave `files`. */
  areListed: boolean;
  fileNotes: string[];
  filesNotModelled: string[];
}

export const RAW_DEVICE: FileChoice = {
  files: null,
  fileSystem: "xfs",
  areListed: false,
  fileNotes: [],
  filesNotModelled: [],
};

const isModelled = (name: string): name is FileSystemName => Object.hasOwn(FILE_SYSTEMS, name);

/** Gives every file name a single written extent. */
export function plainFiles(capacitySectors: number | null): FileSet {
  const lengthBytes = capacitySectors === null ? MAX_FILE_BYTES : capacitySectors * SECTOR_BYTES;
  return FileSet.of(
    new ExtentMap(new ExtentTable([{ offsetBytes: 0, lengthBytes, deviceOffsetBytes: 0, unwritten: 0 }])),
  );
}

/** For --filesystem without --extents. */
function plainFile(fileSystem: FileSystemName, capacitySectors: number | null): FileChoice {
  const fileNotes = ["assumed to be written throughout and in one piece; --extents gives the real layout"];
  return { ...RAW_DEVICE, files: plainFiles(capacitySectors), fileSystem, fileNotes };
}

function recordedFiles(actual: string, asked: FileSystemName | undefined): FileChoice {
  const wanted = asked ?? actual;
  return {
    files: RECORDED_FILES,
    fileSystem: isModelled(wanted) ? wanted : RAW_DEVICE.fileSystem,
    areListed: false,
    fileNotes: wanted === actual ? [] : [`the files are really on ${actual}`],
    filesNotModelled: isModelled(wanted) ? [] : [`the file system (${wanted}; --filesystem chooses another)`],
  };
}

/** The file system is the one that is asked for, or else the one that the extents, a recording or the device's path show. */
export function chooseFiles(
  { filesystem, onWarning }: Options,
  listed: ListedFiles | null,
  { device, fileSystem: pathFileSystem }: Pick<LoadedDevice, "device" | "fileSystem">,
  disk?: RecordedDisk,
): FileChoice {
  const recorded = disk?.fileSystem === "none" ? undefined : disk?.fileSystem;
  const mounted = disk ? recorded : pathFileSystem;
  const asked = filesystem === undefined ? undefined : choose("file system", filesystem, FILE_SYSTEM_CHOICES);
  if (asked === "none") {
    if (listed) onWarning?.("with --filesystem none the rows go to the raw device, so --extents has no effect");
    return RAW_DEVICE;
  }
  if (listed === null) {
    if (recorded) return recordedFiles(recorded, asked);
    if (asked) return plainFile(asked, device.capacity_sectors);
    const raw = `the offsets are assumed to be on the raw device; for a file on its ${mounted}, add --extents or --filesystem`;
    return { ...RAW_DEVICE, fileNotes: mounted ? [raw] : [] };
  }
  const actual = listed.fileSystem ?? mounted;
  const wanted = asked ?? actual ?? RAW_DEVICE.fileSystem;
  const isPastEnd = listed.files.reachBytes() > (device.capacity_sectors ?? Number.POSITIVE_INFINITY) * SECTOR_BYTES;
  const [name] = listed.files.maps.keys();
  return {
    files: listed.files,
    fileSystem: isModelled(wanted) ? wanted : RAW_DEVICE.fileSystem,
    areListed: true,
    fileNotes: present([
      listed.files.only && name && `the extents are those of ${name}`,
      asked && actual && asked !== actual && `the files are really on ${actual}`,
      !asked && !actual && "XFS is assumed; --filesystem chooses",
    ]),
    filesNotModelled: present([
      ...listed.notModelled,
      isPastEnd && "extents past the end of the device (is --device the one that is mounted?)",
      !isModelled(wanted) && `the file system (${wanted})`,
    ]),
  };
}
