import { lstatSync, mkdirSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { digest } from "./digest.js";
import { InputError } from "./errors.js";
import { codeOf, statOf } from "./files.js";

const INSTALL_COMPILER = "Install one, for example with apt-get install gcc libc6-dev, or set CC.";

/** A program in C that comes as source. */
export interface CProgram {
  /** As in "the recorder". */
  name: string;
  folder: string;
  flags: readonly string[];
  /** What the compiler must have, for a message. */
  needs: string;
}

/** null unless the folder is the user's own, and only the user can write it: a program from it will be run. */
export function cacheFolder(): string | null {
  try {
    const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "bioreplay");
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const { uid, mode } = lstatSync(folder);
    return uid === process.geteuid?.() && (mode & 0o222) === 0o200 ? folder : null;
  } catch {
    return null;
  }
}

export function requireSource(folder: string): void {
  if (!statOf(folder)) throw new InputError(`${folder} is missing`, "Install bioreplay again.");
}

/** The path of the program in `place`, where it is built unless it is there already. */
export async function builtIn(place: string, { name, folder, flags, needs }: CProgram): Promise<string> {
  requireSource(folder);
  const files = readdirSync(folder)
    .filter((file) => /\.[ch]$/.test(file))
    .sort()
    .map((file) => join(folder, file));
  const path = join(place, `${name}-${await digest(files.map((file) => readFileSync(file)))}`);
  if (statOf(path)) return path;
  const { spawnSync } = await import("node:child_process");
  const [compiler, ...own] = (process.env.CC?.trim() || "cc").split(/\s+/);
  const unfinished = `${path}.${process.pid}`;
  const words = [...own, "-O2", ...flags, "-o", unfinished, ...files.filter((file) => file.endsWith(".c"))];
  const { error, status, stderr } = spawnSync(compiler, words, { encoding: "utf8" });
  if (codeOf(error) === "ENOENT")
    throw new InputError(`the ${name} must be built once, and there is no C compiler (${compiler})`, INSTALL_COMPILER);
  if (status !== 0) {
    const reason = /^.*(error|cannot).*$/m.exec(stderr ?? "")?.[0] ?? error?.message ?? `exit code ${status}`;
    throw new InputError(
      `${compiler} could not build the ${name} (${reason})`,
      `It needs a C compiler with ${needs}. ${INSTALL_COMPILER}`,
    );
  }
  renameSync(unfinished, path);
  return path;
}
