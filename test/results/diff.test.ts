import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { diffStats, findLeaks, readStats, replay } from "../../src/index.js";
import { shell } from "../support/cli.js";
import { batch, input, refusal, rows } from "../support/replay.js";
import { example, ROOT, scratch } from "../support/scratch.js";

// Four adjacent writes: one request in a batch, four when each is alone.
const WRITES = [0, 1, 2, 3].map((at) => `aio,write,${at * 4096},?+4096`);
const [batched, alone, twice] = await Promise.all(
  [batch(...WRITES), rows(...WRITES), rows(...WRITES, ...WRITES)].map((trace) => replay(input(trace))),
);

describe("from 1 request and 3 merges to 4 and 0", () => {
  test.each([
    ["requests.total>+2", false],
    ["requests.total>+3", true],
    ["requests.total>+299%", false],
    ["requests.total>+300%", true],
    ["requests.total>3", false],
    ["requests.total>4", true],
    ["merges.total<-2", false],
    ["merges.total<-100%", true],
    ["merges.rate<0.5", false],
    ["requests.unplugged>+1000%", false],
    ["splits.total>+0%", true],
    ["ios.errors.EINVAL>0", true],
    ["requests.sizes.4096>3", false],
  ])("%s passes: %s", (rule, passed) => {
    expect(diffStats(batched, alone, { failOn: [rule] }).passed).toBe(passed);
  });

  test("each metric has its change, percent and direction", () => {
    expect(diffStats(batched, alone).metrics).toEqual(
      expect.arrayContaining([
        { name: "requests.total", base: 1, head: 4, change: 3, percent: 300, verdict: "worse" },
        { name: "requests.unplugged", base: 0, head: 4, change: 4, percent: null, verdict: "changed" },
        { name: "ios.total", base: 4, head: 4, change: 0, percent: 0, verdict: "unchanged" },
      ]),
    );
  });
});

test("twice the I/O passes a gate per I/O or per MiB, and fails it on the total", () => {
  const diff = diffStats(alone, twice, {
    failOn: ["", "per_io.", "per_mib."].map((per) => `${per}requests.total>+5%`),
  });
  expect(diff).toMatchObject({
    same_amount_of_io: false,
    gates: [{ failed: true }, { failed: false }, { failed: false }],
  });
  expect(diff.metrics).toContainEqual(
    expect.objectContaining({ name: "per_mib.requests.total", base: 256, head: 256 }),
  );
});

describe("on the command line", () => {
  const large = (total) => JSON.stringify({ ...alone, requests: { ...alone.requests, total } });
  const { folder } = scratch({
    "batched.csv": batch(...WRITES),
    "alone.json": JSON.stringify(alone),
    "large.json": large(1e9),
    "larger.json": large(1e9 + 1),
    "future.json": JSON.stringify({ ...alone, version: 2 }),
    "broken.json": JSON.stringify({ ...alone, splits: { total: "many" } }),
    "leaky.csv": rows("sync,write,0,0x10000000+512 0x10000200+512"),
  });
  const run = (command) => shell(`bioreplay ${command}`, folder);
  run("run leaky.csv --format json -o clean.json");
  run("leaks leaky.csv --format json -o leaky.json --patch same-page-leak");

  test("a trace can be compared with saved stats; unchanged rows are hidden, and a zero base gives no NaN", () => {
    const { status, stdout } = run("diff batched.csv alone.json --fail-on 'requests.total>+5%'");
    expect(status).toBe(1);
    expect(stdout).toMatch(/^requests\.total +1 +4 +\+3 +\+300% +worse$/m);
    expect(stdout).toMatch(/^requests\.unplugged +0 +4 +\+4 +from 0/m);
    expect(stdout).not.toMatch(/NaN|Infinity|^ios\.total/m);
  });

  test("a tiny change never looks like none", () => {
    expect(run("diff large.json larger.json").stdout).toMatch(/^requests\.total .* \+1 +\+0\.00000010% +worse$/m);
  });

  test.each([
    ["clean.json leaky.json", 1, /^new +leak/m],
    ["clean.json leaky.json --allow-new-findings", 0, /1 new finding allowed/],
    ["leaky.json clean.json", 0, /^fixed +leak/m],
    ["leaky.json leaky.json", 0, /^unchanged +leak/m],
    ["clean.json leaky.json", 1, /^patches +none +same-page-leak/m],
    [
      "batched.csv alone.json --format markdown",
      0,
      /^\| requests\.total \| 1 \| 4 \| \+3 \| \+300% \| \*\*worse\*\* \|$/m,
    ],
    [
      "batched.csv alone.json --format junit --fail-on 'splits.total>0' --fail-on 'requests.total>1'",
      1,
      /tests="3" failures="1"/,
    ],
  ])("diff %s exits %i with %s", (args, status, output) => {
    expect(run(`diff ${args}`)).toMatchObject({ status, stdout: expect.stringMatching(output) });
  });

  test.each([
    ["alone.json alone.json --fail-on 'request.total>1'", /Did you mean requests\.total/],
    ["alone.json future.json", /future\.json: .*version 2, from a newer bioreplay/],
    ["broken.json alone.json", /broken\.json: splits\.total is not valid/],
  ])("diff %s is refused", (args, message) => {
    expect(run(`diff ${args}`)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  });

  test("a baseline hides the findings that it has, says how many, and hides no others", () => {
    const leaks = "leaks leaky.csv --patch same-page-leak --baseline leaky.json";
    expect(run(leaks)).toMatchObject({ status: 0, stdout: expect.stringContaining("hid 1 known finding") });
    const { status, stdout } = run(`${leaks} --on-fault keep --format json`);
    expect(status).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({ baseline: { hidden: 1 }, findings: [{ exit: "simple-fill-failed" }] });
  });
});

test("a file of format version 1, as first released, loads with every key", async () => {
  const path = join(ROOT, "test/fixtures/stats-v1.json");
  expect(await readStats(path)).toMatchObject(JSON.parse(readFileSync(path, "utf8")));
});

test("saved stats load unchanged, and match the JSON Schema that ships", async () => {
  const stats = await findLeaks(example("fault.csv"), { onFault: "keep" });
  expect(await readStats(input(JSON.stringify(stats)))).toEqual(stats);
  const schema = z.fromJSONSchema(JSON.parse(readFileSync(join(ROOT, "dist/stats.schema.json"), "utf8")));
  expect(schema.safeParse(stats)).toMatchObject({ success: true });
  expect(schema.safeParse({ ...stats, pages: {} })).toMatchObject({ success: false });
  expect((await refusal(readStats(input("{}")))).problem).toContain("not a bioreplay stats file");
});
