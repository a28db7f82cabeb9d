import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { InputError, quoted } from "../../../base/errors.js";
import type { SysfsReader } from "./queue.js";

const DMSETUP_TIMEOUT_MS = 10000;

/** One line of `dmsetup table`. */
export interface DmTarget {
  type: string;
  sectors: number;
  /** For `striped`. */
  chunkSectors: number;
  /** For `linear` and `striped`: each device as MAJOR:MINOR, and where on it the target starts. */
  areas: { device: string; startSector: number }[];
}

const LINE = /^(\d+) (\d+) ([\w-]+)(?: (.*))?$/;
const ARGUMENTS: Readonly<Record<string, RegExp>> = {
  linear: /^()(\d+:\d+ \d+)$/,
  striped: /^\d+ (\d+) ((?:\d+:\d+ \d+ ?)+)$/,
};

function targetsIn(text: string, file: string): DmTarget[] {
  let endSector = 0;
  return text.split("\n").map((line, at) => {
    const [, start, sectors, type, words = ""] = LINE.exec(line.trim().replace(/\s+/g, " ")) ?? [];
    const [all, chunk, areas = ""] = (Object.hasOwn(ARGUMENTS, type) ? ARGUMENTS[type].exec(words) : [""]) ?? [];
    if (Number(start) !== endSector || all === undefined) {
      const problem = `${quoted(line)} is not the next line of a device-mapper table`;
      throw new InputError(problem, "Save the output of dmsetup table NAME.", { file, line: at + 1 });
    }
    endSector += Number(sectors);
    return {
      type,
      sectors: Number(sectors),
      chunkSectors: Number(chunk),
      areas: [...areas.matchAll(/(\S+) (\d+)/g)].map(([, device, first]) => ({ device, startSector: Number(first) })),
    };
  });
}

/** Reads `dm/table` in a copy of sysfs, or else runs dmsetup. null if neither works. `folder` is a real path. */
export function readDmTable(folder: string, sysfs: SysfsReader): DmTarget[] | null {
  const saved = join(folder, "dm/table");
  if (existsSync(saved)) return targetsIn(sysfs.text(saved), saved);
  // A copy of sysfs describes another machine, so dmsetup here would show the wrong device.
  if (!folder.startsWith("/sys/")) return null;
  const [major, minor] = sysfs.text(folder, "dev").split(":");
  const { status, stdout } = spawnSync("dmsetup", ["table", "-j", major, "-m", minor], {
    encoding: "utf8",
    timeout: DMSETUP_TIMEOUT_MS,
    env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` },
  });
  return status === 0 && stdout.trim() !== "" ? targetsIn(stdout.trim(), "dmsetup table") : null;
}
