import { describe, expect, test } from "vitest";
import { bioreplay } from "../support/cli.js";
import { lines, read } from "../support/read.js";
import { rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

describe("text from a trace stays text", () => {
  const HOSTILE = "<img src=x>\x1b[31m\x9b\u202e|**zz**[l](u)&@team";
  const name = `${HOSTILE}.csv`;
  const { folder } = scratch({
    [name]: lines("op,offset,iov,device", `write,0,0x1000+512 0x1200+512,"=cmd()${HOSTILE}"`),
    "mine.mjs": `export default { name: ${JSON.stringify(HOSTILE)}, replace: () => ({ samePageMerged(io, bio, pfn) { io.getPages(pfn, 1, ${JSON.stringify(HOSTILE)}); } }) };`,
  });
  const CONTROL_CHARACTER = /(?!\n)[\p{Cc}\p{Cf}]/u;
  const MARKUP = {
    text: CONTROL_CHARACTER,
    json: CONTROL_CHARACTER,
    sarif: CONTROL_CHARACTER,
    html: /<img/,
    junit: /<img|&@/,
    markdown: /<img|\*\*zz|[^\\]\[l\]|@team/,
  };
  const COMMANDS = [
    ["run", [], ["text", "markdown", "html"]],
    ["leaks", [], ["text", "json", "markdown", "html", "junit", "sarif"]],
    ["explain", ["--line", "2"], ["text", "json", "markdown", "html"]],
    ["diff", [name], ["text", "json", "markdown", "html"]],
    ["compare", ["--vary", "kernel=6.1,6.12"], ["text", "markdown", "html"]],
  ];

  test.each(COMMANDS.flatMap(([command, args, formats]) => formats.map((format) => [command, format, args])))(
    "%s as %s",
    (command, format, args) => {
      const { stdout } = bioreplay([command, name, ...args, "--patch", "./mine.mjs", "--format", format], {
        cwd: folder,
      });
      expect(stdout).toContain("img src=x");
      expect(stdout).not.toMatch(CONTROL_CHARACTER);
      expect(stdout).not.toMatch(MARKUP[format]);
    },
  );

  test("in an error message", () => {
    const { stderr } = bioreplay(["run", name, "--only-device", "other"], { cwd: folder });
    expect(stderr).toContain("\\x1b[31m");
    expect(stderr).not.toMatch(CONTROL_CHARACTER);
  });

  test("in converted CSV, where a device name is not a formula and stays distinct", async () => {
    const names = ["=1+1", "'=1+1", "+a", "-b", "@c", '"a,""b"""', "x\x1b"];
    const { stdout } = bioreplay(["convert", "-"], {
      input: lines("op,offset,length,device", ...names.map((each) => `r,0,512,${each}`)),
    });
    expect(stdout).not.toMatch(/(^|,)"?[=+\-@]/m);
    expect(stdout).not.toMatch(CONTROL_CHARACTER);
    expect((await read(stdout)).devices).toBe(names.length);
  });
});

describe("the leak report", () => {
  const { folder } = scratch({ "my traces/t.csv": rows("sync,read,0,?+4096", "sync,write,0,0x10000200+4096") });
  const leaks = (format, ...more) =>
    bioreplay(
      ["leaks", "my traces/t.csv", "--memory", "thp", "--patch", "folio-release-leak", "--format", format, ...more],
      { cwd: folder },
    );

  test("as SARIF points at the line of the trace", () => {
    const { status, stdout } = leaks("sarif");
    const { version, runs } = JSON.parse(stdout);
    const [result] = runs[0].results;
    expect({ status, version }).toMatchObject({ status: 1, version: "2.1.0" });
    expect(runs[0].tool.driver.rules[result.ruleIndex]).toMatchObject({ id: "leak" });
    expect(result.locations[0].physicalLocation).toEqual({
      artifactLocation: { uri: "my%20traces/t.csv" },
      // The row has 28 characters, and a region ends after its last.
      region: { startLine: 3, startColumn: 1, endLine: 3, endColumn: 29 },
    });
  });

  test("as SARIF has what GitHub requires of rules and results", () => {
    const [{ tool, results }] = JSON.parse(leaks("sarif").stdout).runs;
    const text = { text: expect.stringMatching(/^.{20,1000}$/) };
    for (const rule of tool.driver.rules)
      expect(rule).toMatchObject({ shortDescription: text, fullDescription: text, help: text });
    expect(results[0].partialFingerprints.primaryLocationLineHash).toMatch(/^[\da-f]{16}:1$/);
  });

  test("as JUnit gives a skip's reason as its content too, and gives each case a unique name", () => {
    expect(leaks("junit", "--budget", "1").stdout).toMatch(/<skipped message="(The sweep was cut[^"]+)">\1<\/skipped>/);
    const twice = ["--fail-on", "ios.total>0", "--fail-on", "ios.total>0", "--format", "junit"];
    const { stdout } = bioreplay(["diff", "my traces/t.csv", "my traces/t.csv", ...twice], { cwd: folder });
    expect(stdout.match(/(?<=name=")ios[^"]*/g)).toEqual(["ios.total&gt;0", "ios.total&gt;0 (2)"]);
  });

  test("as JUnit fails once for each finding, and skips what a budget left out", () => {
    const { stdout } = leaks("junit", "--budget", "1");
    expect(stdout).toMatch(/<testsuite .*failures="1" errors="0" skipped="2"/);
    expect(stdout).toMatch(/<failure[^<]*2 MiB stranded[^<]*bioreplay run repro\.csv/);
  });

  test("as Markdown leads with the verdict, and fences the reproducer", () => {
    expect(leaks("markdown").stdout).toMatch(
      /^## .*\n\n❌ \*\*1 finding: leak\.\*\*[\s\S]*```\nprintf[^`]*folio-release-leak\n```/,
    );
  });

  test("puts the worst first, and gives both releases of an over-release", () => {
    const trace = rows("sync,write,0,0x10000000+512 0x10000200+512", "sync,write,0,?+1m");
    const { stdout } = bioreplay(["run", "-", "--patch", "same-page-leak", "--patch", "clone-releases"], {
      input: trace,
    });
    expect(stdout).toMatch(
      /Finding 1 of 2: over-release[\s\S]*first released by bio_chain_endio\s+released again by bio_release_pages[\s\S]*Finding 2 of 2: leak/,
    );
  });
});

test("an HTML report does not grow with the trace", () => {
  const [short, long] = [1024, 65536].map(
    (count) =>
      bioreplay(["run", "-", "--format", "html"], { input: `op,offset,length\n${"read,0,4096\n".repeat(count)}` })
        .stdout.length,
  );
  expect(short).toBeGreaterThan(3000);
  expect(long / short).toBeLessThan(1.05);
});
