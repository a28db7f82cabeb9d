import { lstatSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { digest } from "../base/digest.js";
import { InputError } from "../base/errors.js";
import { codeOf, statOf } from "../base/files.js";

const NAME = "bioreplay-recorder";
const INSTALL_COMPILER = "Install one, for example with apt-get install gcc libc6-dev, or set CC.";

/** The recorder's source lies beside the bundle, with the program itself if the package was built with a C compiler. */
const sourceFolder = (): string => fileURLToPath(new URL("./recorder", import.meta.url));

/** null unless it can be written, and is the user's own: a program from it will be run. */
function cacheFolder(): string | null {
  try {
    const folder = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "bioreplay");
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const { uid, mode } = lstatSync(folder);
    return uid === process.geteuid?.() && (mode & 0o222) === 0o200 ? folder : null;
  } catch {
    return null;
  }
}

async function compile(sources: readonly string[], path: string): Promise<void> {
  const { spawnSync } = await import("node:child_process");
  const [compiler, ...flags] = (process.env.CC?.trim() || "cc").split(/\s+/);
  const unfinished = `${path}.${process.pid}`;
  const { error, status, stderr } = spawnSync(compiler, [...flags, "-O2", "-o", unfinished, ...sources], {
    encoding: "utf8",
  });
  if (status === 0) return renameSync(unfinished, path);
  if (codeOf(error) === "ENOENT")
    throw new InputError(`the recorder must be built once, and there is no C compiler (${compiler})`, INSTALL_COMPILER);
  const reason = /^.*(error|cannot).*$/m.exec(stderr ?? "")?.[0] ?? error?.message ?? `exit code ${status}`;
  throw new InputError(
    `${compiler} could not build the recorder (${reason})`,
    `It needs a C compiler with Linux's headers. ${INSTALL_COMPILER}`,
  );
}

/** The recorders to try, in turn: the package's own, then one that is built here and cached. */
export async function* recorderExecutables(): AsyncGenerator<string> {
  if (process.platform !== "linux" || process.arch !== "x64")
    throw new InputError("bioreplay's own recorder needs Linux on x86-64", "Record on such a machine.");
  const folder = sourceFolder();
  if (!statOf(folder)) throw new InputError(`${folder} is missing`, "Install bioreplay again.");
  yield join(folder, NAME);
  const files = readdirSync(folder)
    .filter((name) => /\.[ch]$/.test(name))
    .sort()
    .map((name) => join(folder, name));
  const cache = cacheFolder();
  const place = cache ?? mkdtempSync(join(tmpdir(), "bioreplay-"));
  try {
    const path = join(place, `recorder-${await digest(files.map((file) => readFileSync(file)))}`);
    if (!statOf(path))
      await compile(
        files.filter((file) => file.endsWith(".c")),
        path,
      );
    yield path;
  } finally {
    if (cache === null) rmSync(place, { recursive: true, force: true });
  }
}
