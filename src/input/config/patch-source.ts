import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { unknownChoice } from "../../base/choice.js";
import { InputError, messageOf } from "../../base/errors.js";
import { statOf } from "../../base/files.js";
import { asPatch, type PatchWatch } from "../../kernels/apply.js";
import type { Patch } from "../../kernels/patch-api.js";
import { thrownAt } from "../../kernels/patch-place.js";
import { BUILT_IN_PATCHES } from "../../kernels/patches/index.js";
import { isPatchFile } from "./patch-name.js";

/** The line of this file that kept it from loading, if that is known. */
async function failingLine(file: string, error: unknown): Promise<number | undefined> {
  const thrown = thrownAt(error);
  if (thrown)
    return thrown.file === encodeURI(basename(file)) || thrown.file === basename(file) ? thrown.line : undefined;
  if (!(error instanceof SyntaxError)) return undefined;
  // import() does not give the location of a syntax error, but node --check prints it.
  const { spawnSync } = await import("node:child_process");
  const { stderr } = spawnSync(process.execPath, ["--check", resolve(file)], { encoding: "utf8" });
  return Number(/:(\d+)$/m.exec(stderr ?? "")?.[1]) || undefined;
}

/** A built-in patch by name, or the default export of a module. Loading a module runs it. */
export async function loadPatch(source: string | Patch, watch?: PatchWatch): Promise<Patch> {
  if (typeof source !== "string") return asPatch(source, "patches");
  if (!isPatchFile(source)) {
    const patch = BUILT_IN_PATCHES.find(({ name }) => name === source);
    if (patch) return patch;
    throw unknownChoice(
      "patch",
      source,
      BUILT_IN_PATCHES.map(({ name }) => name),
      "See bioreplay list, or give a path such as ./mine.mjs.",
    );
  }
  if (!statOf(source)?.isFile())
    throw new InputError("there is no such patch file", "Check the path.", { file: source });
  let module: { default?: unknown };
  watch?.enter(`${source}, while loading,`);
  try {
    module = await import(pathToFileURL(resolve(source)).href);
  } catch (error) {
    throw new InputError(
      `the patch could not be loaded: ${messageOf(error)}`,
      "It must be an ES module that Node can run.",
      { file: source, line: await failingLine(source, error) },
    );
  } finally {
    watch?.leave();
  }
  return asPatch(module.default, source, readFileSync(source, "utf8"));
}
