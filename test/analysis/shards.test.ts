import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { mergeStats, readStats, replay } from "../../src/index.js";
import { bioreplay, shell } from "../support/cli.js";
import { lines } from "../support/read.js";
import { input, rows } from "../support/replay.js";
import { SAMPLES } from "../support/samples.js";
import { saved, scratch } from "../support/scratch.js";

const generated = (workload) => bioreplay(["generate", workload, "--count", "600"]).stdout;
const [DATABASE, FAULTY] = [generated("database"), generated("faulty")];

const shardsOf = (path, options, count) =>
  Promise.all(Array.from({ length: count }, (_, at) => replay(path, { ...options, shard: { index: at + 1, count } })));

const CASES = [
  ["batches", DATABASE, {}, "bytes"],
  ["errors and leaks", FAULTY, { patches: ["same-page-leak"], onFault: "keep", memory: "runs:4" }, "bytes"],
  ["over-releases", DATABASE, { patches: ["clone-releases"], limits: { max_segments: 2 } }, "bytes"],
  ["bad lines", FAULTY.replaceAll(/^\d*7,sync/gm, "$&x"), { skipBadLines: true }, "bytes"],
  ["injected faults", DATABASE, { faultRate: 0.2, onFault: "keep" }, "batches"],
  ["--batch", DATABASE, { batch: 7 }, "batches"],
  ["gzip", gzipSync(FAULTY), {}, "batches"],
  [
    "thousands of sizes",
    lines("op,offset,length", ...Array.from({ length: 4200 }, (_, at) => `r,0,${512 * (at + 1)}`)),
    { memory: "contiguous", device: "virtio", limits: { max_sectors: 8192 } },
    "bytes",
  ],
  ["memory events", rows(",register,,0x10000000+8192", "uring-fixed,read,0,0x10000000+4096"), {}, "whole"],
];

test.each(CASES)("with %s, shards add up to exactly the JSON of the whole run", async (_, data, options, cut) => {
  const path = saved(data);
  const whole = JSON.stringify(await replay(path, options));
  for (const count of [1, 2, 7]) {
    const shards = await shardsOf(path, options, count);
    expect(shards[0].shard.cut).toBe(cut);
    if (cut !== "whole") expect(shards.filter(({ ios }) => ios.total > 0).length).toBe(count);
    const reloaded = await Promise.all(shards.map((shard) => readStats(input(JSON.stringify(shard)))));
    expect(JSON.stringify(mergeStats(reloaded.reverse()))).toBe(whole);
  }
});

test.each(SAMPLES)("$format adds up too, with more shards than rows", async ({ data, options }) => {
  const path = saved(data);
  const whole = JSON.stringify(await replay(path, options));
  for (const count of [2, 5, 40]) expect(JSON.stringify(mergeStats(await shardsOf(path, options, count)))).toBe(whole);
});

describe("on the command line", () => {
  const { folder, read } = scratch({
    "t.csv": FAULTY,
    "other.csv": DATABASE,
    "bad.csv": `${FAULTY}1,sync,raed,0,512\n`,
  });
  const json = "--format json --patch same-page-leak";
  shell(
    `bioreplay run t.csv ${json} -o whole.json
    for i in 1 2 3; do bioreplay run t.csv ${json} --shard $i/3 -o $i.json; done
    bioreplay run t.csv ${json} --shard 2/2 -o half.json
    bioreplay run t.csv ${json} --shard 3/3 --kernel 6.1 -o old.json
    bioreplay run other.csv ${json} --shard 3/3 -o other.json`,
    folder,
  );

  test.each(["merge 3.json 1.json 2.json --format json", `run t.csv ${json} --jobs 3`])(
    "%s gives the same bytes",
    (command) => {
      expect(shell(`bioreplay ${command}`, folder)).toMatchObject({ status: 1, stdout: read("whole.json") });
    },
  );

  test.each([
    ["1.json 3.json", /shard 2\/3 is missing/],
    ["1.json 2.json 2.json 3.json", /overlaps/],
    ["1.json half.json", /may overlap/],
    ["1.json 2.json old.json", /old\.json: its kernel is 6\.1/],
    ["1.json 2.json other.json", /other\.json: its trace/],
    ["whole.json", /not the stats of a shard/],
  ])("merge %s is refused", (files, message) => {
    expect(shell(`bioreplay merge ${files}`, folder)).toMatchObject({
      status: 2,
      stdout: "",
      stderr: expect.stringMatching(message),
    });
  });

  test("a bad row in a later job is named by its line in the file", () => {
    expect(shell("bioreplay run bad.csv --jobs 3", folder).stderr).toContain("bad.csv, line 602: unknown op");
  });

  test("strace says that it cannot be sharded, and runs whole", () => {
    const path = saved(SAMPLES.find(({ format }) => format === "strace").data);
    const { stdout, stderr } = bioreplay(["run", path, "--jobs", "2", "--format", "json"]);
    expect(JSON.parse(stdout)).toMatchObject({ ios: { total: 2 } });
    expect(stderr).toContain("descriptor state");
  });
});

test("past 65,536 distinct leaked pages the count is a lower bound, and shards still add up", async () => {
  const halves = (page) => `write,0,${page * 4096}+512 ${page * 4096 + 512}+512`;
  const leaking = (pages) =>
    saved(`op,offset,iov\n${Array.from({ length: 70000 }, (_, at) => halves(((at * 7919) % pages) + 1)).join("\n")}`);
  const options = { patches: ["same-page-leak"] };
  expect((await replay(leaking(65536), options)).pages).toMatchObject({
    leaked: 70000,
    leaked_distinct: 65536,
    lower_bound: false,
  });
  const path = leaking(65537);
  const whole = await replay(path, options);
  expect(whole.pages).toMatchObject({
    leaked: 70000,
    leaked_distinct: 65536,
    stranded_bytes: 65536 * 4096,
    lower_bound: true,
  });
  expect(mergeStats(await shardsOf(path, options, 3))).toEqual(whole);
});
