import { readdirSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { InputError } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import type { InputOrSource } from "./source.js";

const CPU_FILE = /^(.*)\.blktrace\.(\d+)(\.gz)?$/;

const cpuOf = (path: string): number => Number(CPU_FILE.exec(path)?.[2]);
const byCpu = (a: string, b: string): number => cpuOf(a) - cpuOf(b) || (a < b ? -1 : 1);

/** The per-CPU files in a folder: of one device, or of all. */
function cpuFilesIn(folder: string, device?: string): string[] {
  try {
    return readdirSync(folder)
      .filter((name) => CPU_FILE.test(name) && (device === undefined || CPU_FILE.exec(name)?.[1] === device))
      .sort(byCpu)
      .map((name) => join(folder, name));
  } catch {
    return [];
  }
}

/** Those of a folder, or of a base name that is no file. */
function cpuFilesOf(path: string, stat: ReturnType<typeof statOf>): string[] {
  if (stat) return stat.isDirectory() ? cpuFilesIn(path) : [];
  return cpuFilesIn(dirname(path), basename(path).replace(/\.blktrace\.?$/, ""));
}

function expand(input: InputOrSource): InputOrSource[] {
  if (typeof input !== "string" || input === "-") return [input];
  const stat = statOf(input);
  const files = cpuFilesOf(input, stat);
  if (files.length > 0) return files;
  if (stat?.isDirectory())
    throw new InputError("the folder has no NAME.blktrace.N files", "Name the trace files themselves.", {
      file: input,
    });
  return [input];
}

/** Turns a folder or base name into its per-CPU blktrace files, and warns of a set that is incomplete. */
export function expandInputs(
  inputs: readonly InputOrSource[],
  warn: (message: string, notSeen: string) => void,
): InputOrSource[] {
  const expanded = inputs.flatMap(expand);
  const paths = expanded.filter((input) => typeof input === "string").filter((path) => CPU_FILE.test(path));
  const given = new Set(paths.map((path) => resolve(path)));
  for (const base of new Set(paths.map((path) => path.replace(CPU_FILE, "$1")))) {
    const siblings = cpuFilesIn(dirname(base), basename(base));
    const unused = siblings.filter((path) => !given.has(resolve(path)));
    if (unused.length > 0) {
      warn(
        `${base}: ${unused.length} of the capture's ${siblings.length} per-CPU files were left out; give ${base} to read them all`,
        `the events in ${unused.length} of the ${siblings.length} per-CPU files of ${basename(base)}`,
      );
    }
    const cpus = siblings.map(cpuOf);
    const gap = cpus.findIndex((cpu, index) => cpu > (cpus[index - 1] ?? -1) + 1);
    if (gap < 0) continue;
    const cpu = (cpus[gap - 1] ?? -1) + 1;
    warn(
      `${base}: the file of CPU ${cpu} is missing, so the capture may be incomplete`,
      `the events of CPU ${cpu} as ${basename(base)}.blktrace.${cpu} is missing`,
    );
  }
  // A shell lists CPU 10 before CPU 2; the order breaks ties in time, so it must be the same however they were named.
  return paths.length === expanded.length ? paths.sort(byCpu) : expanded;
}
