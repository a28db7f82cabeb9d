import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { bioreplay } from "./support/cli.js";
import { PAGES, testExamples } from "./support/docs.js";
import { ROOT } from "./support/scratch.js";

testExamples("unit");

test.each(PAGES)("$name links only to files that exist", ({ name, text }) => {
  const targets = [...text.matchAll(/\]\((?!https:)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(name), target)))).toEqual([]);
});

test("the docs name every option, and all that list shows", () => {
  const docs = PAGES.map(({ text }) => text).join("\n");
  const help = "run leaks explain diff compare merge convert record generate"
    .split(" ")
    .map((command) => bioreplay([command, "--help"]).stdout);
  const listed = Object.values(JSON.parse(bioreplay(["list", "--format", "json"]).stdout)).flatMap((entries) =>
    entries.map(({ name }) => name),
  );
  expect([...new Set([...help.join().match(/--[a-z-]+/g), ...listed])].filter((word) => !docs.includes(word))).toEqual(
    [],
  );
});
