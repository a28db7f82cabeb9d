import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Script } from "node:vm";

const BUNDLE = join(__dirname, "cli.cjs");
/** Compiling takes most of a short run, so the build saves V8's bytecode. Any other Node compiles the source instead. */
const BYTECODE = `${BUNDLE}.${process.version}-${process.platform}-${process.arch}.cache`;

const script = new Script(`(function (module, require, bundleUrl) {${readFileSync(BUNDLE, "utf8")}\n})`, {
  filename: BUNDLE,
  cachedData: existsSync(BYTECODE) ? readFileSync(BYTECODE) : undefined,
});
const bundle = { exports: {} as typeof import("./main.js") };
script.runInThisContext()(bundle, require, pathToFileURL(BUNDLE).href);

export const { main } = bundle.exports;

/** Saves the bytecode of every function that has run so far. */
export function saveBytecode(): void {
  writeFileSync(BYTECODE, script.createCachedData());
}
