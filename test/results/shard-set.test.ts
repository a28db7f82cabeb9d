import { expect, test } from "vitest";
import { mergeStats, replay } from "../../src/index.js";
import { shell } from "../support/cli.js";
import { input, rows } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const [ONE, OTHER] = ["0x10000000", "0x10000200"].map((address) =>
  rows(`sync,write,0,${address}+4096`, "sync,write,4096,?+4096"),
);
const patch = (body) =>
  `${body}\nexport default { name: "mine", replace: (base) => ({ releasePages: (io, bio) => skips || base.releasePages(io, bio) }) };`;
const IMPORTING = patch('import { skips } from "./helper.mjs";');
/** Past 2 MiB, only samples of a file tell it from another of its size. `op` lies between the first two samples. */
const large = (op) => `op,offset,length\n${"r,0,512\n".repeat(9000)}${op},0,512\n${"r,0,512\n".repeat(400_000)}`;

const { folder } = scratch({
  "one.csv": ONE,
  "other.csv": OTHER,
  "correct.mjs": patch("const skips = false;"),
  "windows/correct.mjs": patch("const skips = false;").replaceAll("\n", "\r\n"),
  "leaky.mjs": patch("const skips = true;"),
  "a/mine.mjs": IMPORTING,
  "a/helper.mjs": "export const skips = false;",
  "b/mine.mjs": IMPORTING,
  "b/helper.mjs": "export const skips = true;",
  "reads.csv": large("r"),
  "writes.csv": large("w"),
});

const merged = (first, second) =>
  shell(
    `${first} --shard 1/2 --format json -o 1.json 2> /dev/null
    ${second} --shard 2/2 --format json -o 2.json 2> /dev/null
    bioreplay merge 1.json 2.json`,
    folder,
  );
const patched = (file) => `bioreplay run one.csv --patch ./${file}`;
const piped = (file, name = "-") => `cat ${file} | bioreplay run ${name}`;

test.each([
  [patched("correct.mjs"), patched("leaky.mjs"), /2\.json: its patches differ in their code/],
  [patched("a/mine.mjs"), patched("b/mine.mjs"), /2\.json: its patches differ in their code/],
  [piped("one.csv"), piped("other.csv"), /2\.json: its trace/],
  [piped("one.csv", "/dev/stdin"), piped("other.csv", "/dev/stdin"), /2\.json: its trace/],
  ["bioreplay run reads.csv", "bioreplay run writes.csv", /2\.json: its trace/],
  ["bioreplay run reads.csv --batch 2", "bioreplay run writes.csv --batch 2", /2\.json: its trace/],
])("%s does not merge with %s", (first, second, message) => {
  expect(merged(first, second)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(message) });
});

test.each([
  [patched("correct.mjs"), patched("windows/correct.mjs")],
  [piped("one.csv"), piped("one.csv")],
])("%s merges with %s", (first, second) => {
  expect(merged(first, second)).toMatchObject({ status: 0, stdout: expect.stringContaining("no findings in 2 I/Os") });
});

test("the library refuses shards of different traces in memory", async () => {
  const shards = await Promise.all(
    [ONE, OTHER].map((trace, at) => replay(input(trace), { shard: { index: at + 1, count: 2 } })),
  );
  expect(() => mergeStats(shards)).toThrow(/its trace/);
});
