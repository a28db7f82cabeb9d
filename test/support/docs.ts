import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { shell } from "./cli.js";
import { example, ROOT, scratch } from "./scratch.js";

export const PAGES = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)]
  .filter((name) => name.endsWith(".md"))
  .map((name) => ({ name, text: readFileSync(join(ROOT, name), "utf8") }));

/** In a console block, a command is a `$ ` line and the lines that continue it. What follows is its output. */
function commandsOf(block: string) {
  return block
    .split(/^\$ /m)
    .slice(1)
    .map((entry) => {
      const [command] = /^.*<<'EOF'\n[\s\S]*?\nEOF\n|^(.*\\\n)*.*\n/.exec(entry);
      return { command, output: entry.slice(command.length) };
    });
}

/** A line of `...` stands for any lines. */
function patternOf(output: string) {
  const escaped = output.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  return new RegExp(`^${escaped.replace(/^\\\.\\\.\\\.\n/gm, "(?:.*\n)*?")}$`);
}

/** A sweep with no trace, which takes seconds. No later example may need a file that it writes. */
const isSlow = ({ command }) => /bioreplay leaks( -|$)/m.test(command);

/** The unit tests run the quick examples of each page that needs only Node. The system tests run any other page whole. */
function examplesFor(project: "unit" | "system", text: string) {
  const commands = [...text.matchAll(/^```console\n([\s\S]*?)^```$/gm)].flatMap(([, block]) => commandsOf(block));
  const needsMore = text.includes("<!-- needs:");
  if (project === "unit") return needsMore ? [] : commands.filter((command) => !isSlow(command));
  return needsMore || commands.some(isSlow) ? commands : [];
}

/** Runs each page's console blocks in order, in one folder. A page that needs more than Node says so in a comment. */
export function testExamples(project: "unit" | "system") {
  const pages = PAGES.map(({ name, text }) => ({ name, commands: examplesFor(project, text) }));
  describe.each(pages.filter(({ commands }) => commands.length > 0))("$name", ({ commands }) => {
    const { folder, path } = scratch();
    symlinkSync(example(""), path("traces"));
    mkdirSync(path("node_modules"));
    symlinkSync(ROOT, path("node_modules/bioreplay"));
    test.each(commands)("$command", ({ command, output }) => {
      const { status, stdout } = shell(`exec 2>&1\n${command}`, folder);
      expect(stdout).toMatch(patternOf(output));
      expect(status).toBeLessThan(output.startsWith("bioreplay: ") ? 3 : 2);
    });
  });
}
