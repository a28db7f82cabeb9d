import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { shell } from "../support/cli.js";
import { ROOT, scratch } from "../support/scratch.js";

test("a program that imports every released name compiles and runs, with only this package installed", () => {
  const sources = ["program.mts", "types.mts"].map((name) => [name, readFileSync(join(import.meta.dirname, name))]);
  const { folder, path } = scratch(Object.fromEntries(sources));
  // A copy and no link, so that a declaration that needs a bundled library cannot find it.
  for (const part of ["package.json", "dist"])
    cpSync(join(ROOT, part), path(`node_modules/bioreplay/${part}`), { recursive: true });
  const tsc = `'${ROOT}/node_modules/.bin/tsc' --strict --module nodenext --target es2023 --types node --typeRoots '${ROOT}/node_modules/@types'`;
  const { status, stdout, stderr } = shell(`${tsc} program.mts && node program.mjs`, folder);
  expect(status, stdout + stderr).toBe(0);
  // Two writes of two pages, each alone.
  expect(JSON.parse(stdout)).toEqual({
    requests: [2, 2, 2],
    results: [8192, 8192],
    leaked: [["leak", 4]],
    passed: false,
    refusal: ["bad", 2, "string", "string"],
  });
});
