import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { inject } from "vitest";

export const ROOT = resolve(import.meta.dirname, "../..");

/** A new folder with these files in it. It is removed when all tests have run. */
export function scratch(files: Record<string, string | Uint8Array> = {}) {
  const folder = mkdtempSync(join(inject("scratchParent"), "case-"));
  const path = (name: string) => join(folder, name);
  for (const [name, data] of Object.entries(files)) {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), data);
  }
  return { folder, path, read: (name: string) => readFileSync(path(name), "utf8") };
}

export const saved = (data: string | Uint8Array, name = "file.csv") => scratch({ [name]: data }).path(name);

export const example = (name: string) => join(ROOT, "traces", name);
