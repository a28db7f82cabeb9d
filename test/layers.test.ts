// dependency-cruiser cannot parse for TypeScript 7: it finds no files, and passes.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/scratch.js";

/** Each imports only from those before it. */
const LAYERS = "base workload model kernels check input results engine capture analysis boot report cli".split(" ");
const PURE = ["workload", "model", "kernels", "check"];

function sources(layer: string) {
  const names = readdirSync(join(ROOT, "src", layer), { recursive: true }).filter((name) => name.endsWith(".ts"));
  expect(names).not.toEqual([]);
  return names.map((name) => {
    const path = join(ROOT, "src", layer, name);
    const text = readFileSync(path, "utf8");
    const imports = [...text.matchAll(/(?:from |import ?\(?)"([^"]+)"/g)].map(([, target]) =>
      target.startsWith(".") ? relative(join(ROOT, "src"), join(dirname(path), target)).replaceAll(sep, "/") : target,
    );
    return { name: `${layer}/${name.replaceAll(sep, "/")}`, text, imports };
  });
}

/** The imports of a layer that `isWrong` picks, each with its file. */
const importsOf = (layer: string, isWrong) =>
  sources(layer).flatMap(({ name, imports }) => imports.filter(isWrong).map((target) => `${name} -> ${target}`));

test("every folder of the source is a layer, and every folder of the tests is named after one", () => {
  expect(readdirSync(join(ROOT, "src")).sort()).toEqual([...LAYERS, "index.ts"].sort());
  const others = ["fixtures", "released", "support", "system"];
  const folders = readdirSync(join(ROOT, "test")).filter((name) => !name.includes("."));
  expect(folders.filter((name) => ![...LAYERS, ...others].includes(name))).toEqual([]);
});

test.each(LAYERS)("%s imports from no later layer", (layer) => {
  const later = [...LAYERS.slice(LAYERS.indexOf(layer) + 1), "index.js"];
  expect(importsOf(layer, (target) => later.includes(target.split("/")[0]))).toEqual([]);
});

test.each(PURE)("%s is pure: no I/O, clock or unseeded randomness", (layer) => {
  const outside = (target) => !LAYERS.includes(target.split("/")[0]) || /^base\/(files|paths|digest)/.test(target);
  expect(importsOf(layer, outside)).toEqual([]);
  const impure = /\b(process|console|Date|performance)\.\w|new Date|Math\.random/;
  const code = (text) => text.replace(/^\s*(\/\/|\/?\*).*/gm, "");
  expect(sources(layer).filter(({ text }) => impure.test(code(text)))).toEqual([]);
});

test("the model cannot read what really happened, which it is compared with", () => {
  const observed = "workload/observed.js";
  expect(importsOf("analysis", (target) => target === observed)).not.toEqual([]);
  expect(PURE.flatMap((layer) => importsOf(layer, (target) => target === observed))).toEqual([]);
  const readers = ["model", "kernels", "check"].flatMap(sources).filter(({ text }) => /\bobserved\b/.test(text));
  expect(readers.map(({ name }) => name)).toEqual([]);
});

test("the built-in patches use the patch API alone", () => {
  const patches = sources("kernels").filter(({ name }) => /^kernels\/patches\/(?!index)/.test(name));
  expect([...new Set(patches.flatMap(({ imports }) => imports))]).toEqual(["kernels/patch-api.js"]);
});

test("stats and reports know an engine by its outcomes alone", () => {
  const insideEngine = (target) => /^(engine\/model|model\/(task|kiocb|syscall)|check\/(ledger|account))/.test(target);
  expect(["results", "report"].flatMap((layer) => importsOf(layer, insideEngine))).toEqual([]);
  const totals = sources("analysis").find(({ name }) => name.endsWith("/totals.ts"));
  expect(totals.imports.filter(insideEngine)).toEqual([]);
});
