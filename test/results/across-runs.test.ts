import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { diffStats, findLeaks, mergeStats, readStats, replay } from "../../src/index.js";
import { shell } from "../support/cli.js";
import { input, rows } from "../support/replay.js";
import { ROOT, scratch } from "../support/scratch.js";

const TWO_PAGES = rows("sync,write,0,?+8192");
const HALVES = rows("sync,write,0,0x10000000+512 0x10000200+512");
const APART = rows("sync,write,0,0x10000000+512 0x20000000+512");
const sweep = (trace, options = {}) => findLeaks(input(trace), options);
const run = (trace, options = {}) => replay(input(trace), options);
const statusesOf = ({ findings }) => Object.keys(findings).filter((status) => findings[status].length > 0);

describe("a finding that the head does not have", async () => {
  const swept = await sweep(TWO_PAGES, { onFault: "keep" });
  const patched = await run(HALVES, { patches: ["same-page-leak"] });
  const faulted = await run(rows("sync,write,0,?+8192,page:1"), { onFault: "keep" });
  const keep = { onFault: "keep" };

  test.each([
    ["the same sweep on a kernel without the bug", "fixed", swept, () => sweep(TWO_PAGES)],
    ["the same rows without the patch", "fixed", patched, () => run(HALVES)],
    ["no sweep", "unchecked", swept, () => run(TWO_PAGES, keep)],
    ["a sweep cut short", "unchecked", swept, () => sweep(TWO_PAGES, { ...keep, budget: 1 })],
    ["a sweep that never takes its path", "unchecked", swept, () => sweep(rows("aio,write,0,?+8192"))],
    ["another device", "unchecked", patched, () => run(HALVES, { device: "nvme-4k", patches: ["same-page-leak"] })],
    ["the same rows without their fault", "unchecked", faulted, () => run(TWO_PAGES, keep)],
    ["as many bytes from other addresses", "not_seen", patched, () => run(APART)],
  ])("after %s is %s", async (_, status, base, headOf) => {
    const diff = diffStats(base, await headOf(), { strict: true });
    expect(statusesOf(diff)).toEqual([status]);
    expect(diff.passed).toBe(status !== "unchecked");
    expect(diff.verdict_reasons.join().includes("leak of pages")).toBe(status !== "fixed");
  });

  const SPACE = { kernels: ["6.1", "6.12"], on_fault: ["partial", "keep"], devices: ["nvme", "sata"] };
  const ownSweep = (changes, findings) => ({
    ...swept,
    findings,
    sweep: { ...swept.sweep, space: { ...SPACE, ...changes } },
  });

  test.each([
    [{ kernels: ["6.12"] }, "unchecked"],
    [{ kernels: ["6.1"] }, "fixed"],
    [{ devices: ["nvme"] }, "unchecked"],
    [{ on_fault: ["partial"] }, "unchecked"],
    [{ on_fault: ["rollback"] }, "fixed"],
  ])("on 6.1, after a sweep with no trace of %j, is %s", (changes, status) => {
    const base = ownSweep({}, [{ ...swept.findings[0], kernels: ["6.1"] }]);
    expect(statusesOf(diffStats(base, ownSweep(changes, [])))).toEqual([status]);
  });
});

describe("a known finding", async () => {
  const base = await sweep(rows("sync,write,0,?+16384"), { onFault: "keep" });
  const having = (changes) => ({ ...base, findings: [{ ...base.findings[0], ...changes }] });

  test.each([
    [{}, { pages: 7 }, "from 6 to 7 pages"],
    [{}, { count: 4 }, "from 3 to 4 fault points"],
    [{}, { stranded_bytes: 2 ** 21 }, "to 2 MiB stranded"],
    [{}, { found_by: "replay", count: 1, pages: 1 }, "from needing an injected fault to needing none"],
    [{ kernels: ["6.1"] }, { kernels: ["6.6"] }, "to Linux 6.6"],
    [{}, { exit: "trim", other_exits: ["simple-fill-failed"] }, "to 2 exit paths"],
  ])("has grown from %j to %j", (before, after, growth) => {
    const diff = diffStats(having(before), having(after), { strict: true });
    expect(diff).toMatchObject({ passed: false, worse: [expect.stringContaining(growth)] });
    expect(statusesOf(diff)).toEqual(["unchanged"]);
    expect(diffStats(having(after), having(after), { strict: true }).passed).toBe(true);
  });
});

describe("a baseline", () => {
  const newFolder = () => {
    const { folder, read } = scratch({
      "halves.csv": HALVES,
      "two.csv": TWO_PAGES,
      "four.csv": rows("sync,write,0,?+16384"),
    });
    return { read, cli: (line) => shell(`bioreplay ${line}`, folder) };
  };

  test.each([["-o known.json"], ["> next.json; status=$?; mv next.json known.json; exit $status"]])(
    "still fails a new finding after its own output replaced it: %s",
    (saving) => {
      const { cli } = newFolder();
      const leaks = "leaks halves.csv --patch same-page-leak --format json";
      cli(`${leaks} -o known.json`);
      const worse = `${leaks} --on-fault keep --baseline known.json ${saving}`;
      expect([cli(worse).status, cli(worse).status, cli(worse).status]).toEqual([1, 1, 1]);
      expect(cli(`${leaks} --baseline known.json`)).toMatchObject({
        status: 0,
        stderr: expect.stringContaining("not accepted"),
      });
    },
  );

  test("still fails a grown finding after its own output replaced it", () => {
    const { cli } = newFolder();
    const options = "--on-fault keep --format json -o known.json";
    cli(`leaks two.csv ${options}`);
    const grown = `leaks four.csv --baseline known.json --strict ${options}`;
    expect([cli(grown).status, cli(grown).status]).toEqual([1, 1]);
  });

  test("hides a finding from neither the stats nor a diff, nor from SARIF once it has grown", () => {
    const { cli, read } = newFolder();
    cli("leaks two.csv --format json -o clean.json");
    cli("leaks two.csv --on-fault keep --format json -o known.json");
    cli("leaks two.csv --on-fault keep --baseline known.json --format json -o hidden.json");
    const { findings } = JSON.parse(read("known.json"));
    expect(JSON.parse(read("hidden.json")).baseline.findings).toEqual(findings);
    expect(JSON.parse(cli("diff clean.json hidden.json --format json").stdout).findings.new).toEqual(findings);
    const resultsOf = (trace) =>
      JSON.parse(cli(`leaks ${trace} --on-fault keep --baseline known.json --format sarif`).stdout).runs[0].results;
    expect(resultsOf("two.csv")).toHaveLength(0);
    expect(resultsOf("four.csv")).toHaveLength(1);
  });
});

describe("what release 0.1.0 saved", () => {
  // The shards and whole.json are `run --patch same-page-leak`; swept.json adds `leaks --on-fault keep --baseline whole.json`.
  const folder = join(ROOT, "test/fixtures/release-0.1.0");
  const [first, second, whole] = ["shard-1", "shard-2", "whole"].map((name) => join(folder, `${name}.json`));
  const cli = (line) => shell(`bioreplay ${line}`, folder);
  const patches = ["same-page-leak"];

  test("merges into that release's whole run, with its own shards or with today's", async () => {
    const today = await replay(join(folder, "trace.csv"), { patches, shard: { index: 2, count: 2 } });
    const [one, two] = await Promise.all([first, second].map(readStats));
    for (const parts of [
      [one, two],
      [one, today],
      [today, one],
    ]) {
      const merged = mergeStats(parts);
      expect(merged).toMatchObject(JSON.parse(readFileSync(whole, "utf8")));
      expect(merged.ios.fua).toBeUndefined();
      expect(merged.trace.fingerprint).toBeUndefined();
    }
    expect(cli("merge shard-1.json shard-2.json").stderr).toContain("no fingerprint of their patches' code");
  });

  test.each([
    ["diff whole.json trace.csv --patch same-page-leak --strict", 0, /^unchanged +leak/m],
    ["diff whole.json trace.csv --strict", 0, /^fixed +leak/m],
    ["diff whole.json trace.csv --gate", 1, /the base was saved without\s+ios\.fua/],
    ["diff whole.json whole.json --gate", 0, /Not compared/],
    ["run trace.csv --patch same-page-leak --baseline whole.json --strict", 0, /hid 1 known/],
    ["leaks trace.csv --patch same-page-leak --on-fault keep --baseline swept.json --strict", 0, /hid 2 known/],
  ])("%s exits with %i", (line, status, stdout) => {
    expect(cli(line)).toMatchObject({ status, stdout: expect.stringMatching(stdout) });
  });
});
