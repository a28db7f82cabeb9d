import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { build } from "esbuild";

const ROOT = resolve(import.meta.dirname, "../..");

/** The source as JavaScript, file for file. Tests' imports of src go here. */
export const COMPILED = join(ROOT, "build/src");

/** Compiles the source, and makes the folder that holds every test's scratch files. */
export default async function setup({ provide }) {
  rmSync(COMPILED, { recursive: true, force: true });
  await build({
    absWorkingDir: ROOT,
    entryPoints: ["src/**/*.ts"],
    outdir: COMPILED,
    target: "node20",
    sourcemap: true,
    sourcesContent: false,
  });
  const scratchParent = mkdtempSync(join(tmpdir(), "bioreplay-test-"));
  provide("scratchParent", scratchParent);
  return () => rmSync(scratchParent, { recursive: true, force: true });
}
