// What the reference runs cover is listed in docs/model.md.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { mergeStats, replay } from "../../src/index.js";
import { KERNELS } from "../../src/kernels/versions/index.js";
import { FEATURES } from "../../src/model/kernel.js";
import { bioreplay } from "../support/cli.js";
import { input, rows, run } from "../support/replay.js";
import { ROOT, saved } from "../support/scratch.js";

const holed = saved("offset,length,device_offset\n0,4096,0\n8192,4096,8192\n");

test.each([
  ["uring,read,0,?+4096", {}, undefined],
  ["sync,read,0,?+4096", { extents: holed }, undefined],
  ["sync,read,0,?+8192", { extents: holed }, undefined],
  ["sync,read,0,?+8192", { extents: holed, kernel: "6.6", filesystem: "ext4" }, ["ext4", "holes"]],
  ["sync,write,0,?+8192", { extents: holed }, ["allocation"]],
  ["sync,append,0,?+4096", { device: "zns" }, ["zone-append"]],
  ["sync,fork,,", {}, ["fork"]],
  ["sync,register,,0x10000+4096", {}, ["registration"]],
  ["sync,read,0,?+65536,alloc", { limits: { nomerges: 2 } }, ["allocation-faults", "nomerges"]],
])("%s with %j leaves %j unchecked", async (row, options, unchecked) => {
  const { config } = await run(rows("sync,read,0,?+512", row), options);
  expect(config.kernel_evidence).toEqual(unchecked ? "source" : "recordings");
  expect(config.unchecked_features).toEqual(unchecked);
});

test("a report that used an unchecked feature claims no check against the real kernel", () => {
  const trace = rows("sync,append,0,?+4096");
  for (const command of [["run"], ["leaks"], ["explain", "--line", "2"], ["compare", "--vary", "kernel=6.1,6.12"]]) {
    const text = bioreplay([...command, "-", "--device", "zns"], { input: trace }).stdout.replace(/\s+/g, " ");
    expect(text).toContain("from source alone: zone-append");
    expect(text).not.toContain("checked against reference runs");
  }
});

test("merged shards have the features of all", async () => {
  const trace = input(rows("sync,write,0,?+4096", "sync,append,0,?+4096"));
  const shards = await Promise.all([1, 2].map((index) => replay(trace, { device: "zns", shard: { index, count: 2 } })));
  expect(mergeStats(shards).config).toMatchObject({ kernel_evidence: "source", unchecked_features: ["zone-append"] });
});

test("4.17 is explained in its own functions", () => {
  const { stdout } = bioreplay(["explain", "-", "--line", "2", "--kernel", "4.17"], {
    input: rows("sync,read,0,?+1m"),
  });
  expect(stdout).toMatch(/iov_iter_init.*get_user_pages_fast.*blk_bio_segment_split.*bi_end_io/s);
  expect(stdout).not.toMatch(/import_ubuf|bio_split_rw|bio_release_pages/);
});

test("a finding has its kernel's names, and one site for baselines", async () => {
  const twice = {
    name: "twice",
    replace: (base) => ({ releasePages: (...args) => void [1, 2].map(() => base.releasePages(...args)) }),
  };
  const [finding] = (await run(rows("sync,read,0,?+4096"), { kernel: "4.19", patches: [twice] })).findings;
  expect(finding).toMatchObject({ site: "bio_release_pages", names: { bio_release_pages: "bi_end_io" } });
  expect(finding.detail).not.toContain("bio_release_pages");
});

test("the manual's table marks as checked exactly the features that each version lists", () => {
  const [head, ...table] = readFileSync(`${ROOT}/docs/model.md`, "utf8")
    .match(/^\| Feature \|.*\n(\|.*\n)+/m)[0]
    .split("\n")
    .map((line) => line.split("|").map((cell) => cell.trim()));
  for (const { version, recorded } of KERNELS) {
    const marks = FEATURES.map(
      (feature) => table.find((row) => row[1]?.includes(`\`${feature}\``))[head.indexOf(version)],
    );
    expect(marks.every((mark) => ["R", "S", "-"].includes(mark))).toBe(true);
    expect(FEATURES.filter((_, at) => marks[at] === "R").sort(), version).toEqual(recorded.toSorted());
  }
});
