import { readFileSync, realpathSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { digest } from "../../base/digest.js";
import { statOf } from "../../base/files.js";
import type { Patch } from "../../kernels/patch-api.js";
import { isPatchFile } from "./patch-name.js";

const RELATIVE_MODULE = /["'`](\.{1,2}\/[^"'`\n]+\.(?:[cm]?js|json))["'`]/g;

/** A patch's file and, recursively, the modules that it names by a relative path. */
export function filesOfPatch(path: string): string[] {
  const files = new Set(statOf(path)?.isFile() ? [realpathSync(path)] : []);
  for (const file of files) {
    for (const [, named] of readFileSync(file, "utf8").matchAll(RELATIVE_MODULE)) {
      const other = resolve(dirname(file), named);
      if (statOf(other)?.isFile()) files.add(realpathSync(other));
    }
  }
  return [...files];
}

/** A hash of the patches' code. It does not depend on their paths or line endings. */
export function patchCodeOf(sources: readonly (string | Patch)[]): Promise<string> {
  const texts = sources.flatMap((source) => {
    if (typeof source !== "string") return String(source.replace);
    return isPatchFile(source) ? filesOfPatch(source).map((file) => readFileSync(file, "latin1")) : source;
  });
  return digest(texts.map((text) => `${text.replaceAll("\r\n", "\n")}\0`));
}
