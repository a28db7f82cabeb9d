import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/scratch.js";

/** Each imports only from those before it. The model ends with `kernels`. */
const LAYERS = "base mm iter block check dio kernels trace settings stats replay explain report cli".split(" ");
const MODEL = LAYERS.slice(1, LAYERS.indexOf("kernels") + 1);

const sources = (layer: string) =>
  readdirSync(join(ROOT, "src", layer), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => ({ name, text: readFileSync(join(ROOT, "src", layer, name), "utf8") }));

test("every folder is a layer", () => {
  expect(readdirSync(join(ROOT, "src")).sort()).toEqual([...LAYERS, "index.ts"].sort());
});

test.each(LAYERS.slice(0, -1))("%s imports from no later layer", (layer) => {
  const upward = new RegExp(`"(\\.\\./)+(${LAYERS.slice(LAYERS.indexOf(layer) + 1).join("|")})/`);
  expect(sources(layer).filter(({ text }) => upward.test(text))).toEqual([]);
});

test.each(MODEL)("%s is pure: no I/O, clock or unseeded randomness", (layer) => {
  const impure = /from "[^.]|base\/(files|paths|digest)|\b(process|console|Date|performance)\.\w|Math\.random/;
  expect(sources(layer).filter(({ text }) => impure.test(text))).toEqual([]);
});
