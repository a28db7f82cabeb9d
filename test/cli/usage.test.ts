import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { KERNELS } from "../../src/kernels/versions/index.js";
import { bioreplay } from "../support/cli.js";
import { lines } from "../support/read.js";
import { run } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const FILES = {
  "t.csv": lines("op,offset,length", "read,0,4096"),
  "bad.csv": lines("op,offset,length", "read,0,4096", "read,zero,4096"),
  "typo.json": '{\n  "max_segments": 8,\n  "max_sector": 64\n}',
  "truncated.json": '{\n  "max_segments": 8,\n',
  "kept.txt": "earlier",
};

describe("bad usage or input is exit 2 and one clear message, and changes no file", () => {
  const { folder, read } = scratch(FILES);

  test.each([
    ["run missing.csv", /missing\.csv: cannot read it: no such file/],
    [
      "run bad.csv -o kept.txt --detail new.jsonl",
      /bad\.csv, line 3: offset "zero" is not a whole number\. Write it like/,
    ],
    ["convert bad.csv -o kept.txt", /bad\.csv, line 3/],
    ["run t.csv -o t.csv", /would replace a file that this command uses/],
    ["run t.csv -o nowhere/out.txt", /cannot write it/],
    ["run t.csv --kernel 6.13", /unknown kernel.*6\.12/],
    ["run t.csv --device nvem", /unknown device.*nvme/],
    ["run t.csv --device typo.json", /typo\.json, line 3: unknown device key "max_sector"\. Did you mean max_sectors/],
    ["run t.csv --device truncated.json", /truncated\.json.*not valid JSON/],
    ["run t.csv --limit max_segments=0", /no real queue has max_segments 0/],
    ["run t.csv --limit logical_block_size=1000", /no real queue has logical_block_size/],
    ["run t.csv --limit logical_block_size=64k", /to 4096 on Linux 6\.12/],
    ["run t.csv --limit virt_boundary_mask=4096", /a mask such as 4095/],
    ["run t.csv --limit max_sectors", /not KEY=VALUE/],
    ["run t.csv --memory folios:3k", /power of two/],
    ["run t.csv --fault-rate 5", /share from 0 to 1/],
    ["run t.csv --patch rollback-as-posted --on-fault keep", /implies --on-fault rollback/],
    ["run t.csv --format sarif", /text, json, markdown, html/],
    ["run t.csv --shard 0/2", /numbered from 1/],
    ["run t.csv --kernal 6.1", /Did you mean --kernel/],
    ["explain t.csv --line 9", /line 9 is not a read or write; the nearest is line 2/],
    ["compare t.csv --vary kernal=6.1", /Did you mean kernel/],
    ["generate nothing", /unknown workload/],
  ])("%s", (command, message) => {
    const { status, stdout, stderr } = bioreplay(command.split(" "), { cwd: folder });
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/^\s*(bioreplay:\s*)?at /m);
    expect({ status, stdout }).toMatchObject({ status: 2, stdout: "" });
    expect(Object.fromEntries(readdirSync(folder).map((name) => [name, read(name)]))).toEqual(FILES);
  });
});

test("a limit that is given twice is warned of", () => {
  const limits = ["--limit", "bad_sectors=0-7", "--limit", "bad_sectors=9000"];
  expect(bioreplay(["run", "t.csv", ...limits], { cwd: scratch(FILES).folder }).stderr).toContain("bad_sectors twice");
});

test("record says when strace is missing", () => {
  const { folder } = scratch();
  const { status, stderr } = bioreplay(["record", "--recorder", "strace", "-o", "t.csv", "--", "true"], {
    cwd: folder,
    env: { PATH: folder },
  });
  expect(status).toBe(2);
  expect(stderr).toContain("strace is not installed");
  expect(readdirSync(folder)).toEqual([]);
});

test.each([
  ["record", /either a command or --pid/],
  ["record --pid 5 -- true", /either a command or --pid/],
  ["record --seconds 5 -- true", /--seconds needs --pid/],
  ["record --pid 5 --seconds 0", /--seconds cannot be 0/],
  ["record --pid 5 --steady", /--steady does not go with --pid/],
  ["explain t.csv --nth 2", /Give --line too/],
])("%s is refused", (line, message) => {
  expect(bioreplay(line.split(" "))).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test("the same input gives the same bytes, from any folder", () => {
  const outputs = [scratch(FILES), scratch(FILES)].map(
    ({ path }) => bioreplay(["leaks", path("t.csv"), "--format", "json"]).stdout,
  );
  expect(outputs[0]).toContain('"format": "bioreplay-stats"');
  expect(outputs[1]).toBe(outputs[0]);
});

test.each(["database", "log-writer", "backup-stream", "vectored", "faulty"])(
  "generate %s is seeded, and replays",
  async (workload) => {
    const [first, again, other] = ["1", "1", "2"].map(
      (seed) => bioreplay(["generate", workload, "--count", "200", "--seed", seed]).stdout,
    );
    expect([again === first, other === first]).toEqual([true, false]);
    const { ios, findings } = await run(first);
    expect(ios.total).toBe(200);
    expect(ios.failed > 0).toEqual(workload === "faulty");
    expect(findings).toEqual([]);
  },
);

test("list says which kernels are checked against a real one", () => {
  const { kernels } = JSON.parse(bioreplay(["list", "--format", "json"]).stdout);
  expect(kernels).toMatchObject(
    KERNELS.map(({ version, recorded }) => ({
      name: version,
      evidence: recorded.length > 0 ? "recordings" : "source",
    })),
  );
  expect(bioreplay(["list"]).stdout).toMatch(/^4\.19 +modelled from source, not checked/m);
});
