// Builds the first release from git's history, as a peer for the benchmarks.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";

export const RELEASE_COMMIT = "878c657";

/** Returns the path of its program, or null if this checkout lacks that commit. */
export function builtRelease(folder) {
  const program = join(folder, "bin/bioreplay.js");
  if (existsSync(program)) return program;
  const archive = spawnSync("git", ["archive", RELEASE_COMMIT], { maxBuffer: 2 ** 28 });
  if (archive.status !== 0) return null;
  const run = (name, args, input) => {
    const { status, stderr } = spawnSync(name, args, { cwd: folder, input });
    if (status !== 0) throw new Error(`${name} failed on the first release: ${stderr}`);
  };
  mkdirSync(folder);
  run("tar", ["-x"], archive.stdout);
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  run(process.execPath, ["esbuild.config.mjs"]);
  return program;
}
