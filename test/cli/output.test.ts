import { readdirSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { interrupt, shell } from "../support/cli.js";
import { scratch } from "../support/scratch.js";

/** Its detail is many times a pipe's buffer, and its last row leaks under --on-fault keep. */
const LONG = `op,offset,length,fault\n${"write,0,8192,\n".repeat(20_000)}write,0,8192,page:1\n`;
const PATCH =
  'export default { name: "mine", replace: (base) => ({ releasePages: (io, bio) => base.releasePages(io, bio) }) };';
const FILES = {
  "t.csv": LONG,
  "capture.txt": "8,0 0 1 0.0 1 Q W 0 + 16 [x]\n".repeat(20_000),
  "old.txt": "earlier",
  "mine.mjs": `import "./helper.mjs";\n${PATCH}`,
  "helper.mjs": "",
  "disk.json": "{}",
  logical_block_size: "512",
  "job.sh": "#!/bin/sh\n",
};

function newFolder() {
  const made = scratch(FILES);
  const contents = () => Object.fromEntries(readdirSync(made.folder).map((name) => [name, made.read(name)]));
  return { ...made, contents, sh: (script) => shell(script, made.folder) };
}

describe("a closed pipe", () => {
  const intoHead = (sh, command) => sh(`{ bioreplay ${command}; echo $? >&2; } | head -n 1`);

  test.each(["run", "leaks", "run --patch ./mine.mjs"])(
    "keeps the exit code of %s, and -o is still written",
    (command) => {
      const { sh, read } = newFolder();
      const { stderr } = intoHead(sh, `${command} t.csv --on-fault keep --detail - --format json -o out.json`);
      expect(stderr).toBe("1\n");
      expect(JSON.parse(read("out.json")).ios.total).toBe(20_001);
    },
  );

  test.each([
    ["run t.csv --on-fault keep --detail -", "1\n"],
    ["run t.csv --on-fault keep --detail /dev/stdout", "1\n"],
    ["generate database --count 1000000000", "0\n"],
    ["convert t.csv", "0\n"],
  ])("ends %s quietly", (command, stderr) => {
    expect(intoHead(newFolder().sh, command)).toMatchObject({ stdout: expect.stringMatching(/^.*batch.*\n$/), stderr });
  });
});

describe("a full disk", () => {
  const { sh, contents } = newFolder();

  test.each([
    "run t.csv --detail /dev/full",
    "run t.csv --detail /dev/full --skip-bad-lines",
    "run t.csv --detail - --skip-bad-lines > /dev/full",
    "leaks t.csv --detail /dev/full --patch ./mine.mjs",
    "convert t.csv -o /dev/full",
    "convert capture.txt --skip-bad-lines > /dev/full",
    "generate database --count 100000 -o /dev/full",
  ])("is named as that, and on no line of the trace: %s", (command) => {
    expect(sh(`bioreplay ${command}`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(
        /^bioreplay: (\/dev\/full|standard output): cannot write it: the disk is full\. Free[^\n]*\n$/,
      ),
    });
  });

  test("does not take the verdict with the report", () => {
    expect(sh("bioreplay run t.csv --on-fault keep -o /dev/full")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/its verdict is: 1 finding: leak[\s\S]*the disk is full/),
    });
  });

  test("leaves the old file whole, as does a limit on its size", () => {
    const { status, stderr } = sh("ulimit -f 100; bioreplay convert t.csv --skip-bad-lines -o old.txt");
    expect({ status, stderr }).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^bioreplay: old\.txt: cannot write it: .*limit on its size/),
    });
    expect(contents()).toEqual(FILES);
  });

  test("or a missing TMPDIR is named before record runs its program", () => {
    const { status, stderr } = sh("TMPDIR=/nowhere bioreplay record --recorder strace -o old.txt -- touch ran");
    expect({ status, stderr }).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^bioreplay: TMPDIR \(\/nowhere\): cannot write it: no such/),
    });
    expect(contents()).toEqual(FILES);
  });
});

describe.each(["SIGINT", "SIGTERM", "SIGHUP"])("%s", (signal) => {
  test.each([
    "generate database --count 1000000000 -o old.txt",
    "convert - -o old.txt",
    "run - --detail old.txt -o new.txt",
    "run - --detail old.txt --patch ./mine.mjs",
  ])("ends %s, and leaves every file as it was", async (command) => {
    const { folder, contents } = newFolder();
    const hasStarted = () => readdirSync(folder).some((name) => name.endsWith(".partial"));
    expect(await interrupt(command.split(" "), { cwd: folder, input: LONG }, signal, hasStarted)).toBe(signal);
    expect(contents()).toEqual(FILES);
  });
});

describe("no output overwrites an input or another output", () => {
  const { sh, contents, path } = newFolder();
  const links = scratch();
  symlinkSync(path("x"), links.path("to-x"));
  symlinkSync(path(""), links.path("here"));

  test.each([
    "compare t.csv --vary patch=none,./mine.mjs -o mine.mjs",
    "compare t.csv --vary device=sata,disk.json -o ./disk.json",
    "run t.csv --patch ./mine.mjs -o helper.mjs",
    "run t.csv --device . -o logical_block_size",
    "run - -o t.csv < t.csv",
    "run t.csv --device - --detail disk.json < disk.json",
    "run t.csv >> t.csv",
    "run t.csv --detail x -o ./x",
    `run t.csv --detail x -o ${links.path("to-x")}`,
    `run t.csv --detail x -o ${links.path("here/x")}`,
    "run t.csv --detail old.txt >> old.txt",
    "record -o job.sh -- ./job.sh",
    "record -o job.sh -- sh job.sh",
    "record -o old.txt -- dd if=old.txt of=/dev/null",
    "record -o old.txt -- cat < old.txt",
  ])("%s is refused", (command) => {
    expect(sh(`bioreplay ${command}`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/it would (replace|write into)/),
    });
    expect(contents()).toEqual(FILES);
  });

  test("but detail and report may share a stream", () => {
    const { sh: run, read } = newFolder();
    expect(run("bioreplay run t.csv --head 1 --detail - > both.txt").status).toBe(0);
    expect(read("both.txt")).toMatch(/^\{"batch":1[\s\S]*^Verdict/m);
  });
});
