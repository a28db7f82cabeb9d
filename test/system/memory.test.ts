// Each input must get through under a cap on the heap. bench/run.mjs gives the time and the resident set.
import { expect, test } from "vitest";
import * as inputs from "../../bench/inputs.mjs";
import { bioreplay } from "../support/cli.js";
import { scratch } from "../support/scratch.js";

const { folder, path } = scratch({
  "one.csv": "op,offset,iov\nwrite,0,0x10000000+65536\n",
  "largest.csv": "op,offset,length\nwrite,0,2147479552\n",
});

function within(heapMib: number, line: string) {
  const env = { ...process.env, NODE_OPTIONS: `--max-old-space-size=${heapMib}` };
  const { status, stdout, stderr } = bioreplay([...line.split(" "), "--format", "json"], { cwd: folder, env });
  return { status, stderr, json: stdout && JSON.parse(stdout) };
}

const KERNELS = "--vary kernel=6.1,6.6,6.12,6.18";

test("an strace of 20,000 descriptors and 5,000 children", () => {
  inputs.forkingStrace(path("strace.txt"), 20_000, 5000);
  expect(within(64, "run strace.txt")).toMatchObject({ status: 0, json: { ios: { total: 5000 } } });
});

test.each([
  ["pagemap", inputs.pagemap],
  ["extents", inputs.extents],
])("a million rows of --%s, once for all variants", (option, write) => {
  write(path("rows.csv"), 1_000_000);
  const { json } = within(48, `compare one.csv --${option} rows.csv ${KERNELS}`);
  // No two of the 16 pages are adjacent, in memory or on the disk.
  expect(json.variants).toMatchObject(Array(4).fill({ stats: { requests: { segments: 16 } } }));
});

test("a batch at its limits of rows and bytes, with a finding on every page", () => {
  inputs.oneBatch(path("batch.csv"), 65_536, 262_144);
  expect(within(900, "run batch.csv --patch put-pinned").json.findings).toMatchObject([{ pages: 65_536 * 64 }]);
});

test("a batch that is split into millions of bios is refused", () => {
  inputs.oneBatch(path("batch.csv"), 8, 2 ** 30);
  expect(within(512, "run batch.csv --limit max_sectors=8")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/line 4: one batch is split into more than 600,000 bios/),
  });
});

test("compare keeps one variant's large batch at a time", () => {
  inputs.oneBatch(path("batch.csv"), 16_384, 4096);
  const { json } = within(160, `compare batch.csv ${KERNELS} --vary memory=scattered,thp`);
  expect(json.variants).toMatchObject(Array(8).fill({ stats: { ios: { completed: 16_384 } } }));
});

test("a sweep of 50,000 shapes, each with a finding", () => {
  inputs.shapes(path("shapes.csv"), 50_000);
  expect(within(160, "leaks shapes.csv --budget 1000 --patch put-pinned").json.sweep.shapes).toBe(50_000);
});

test("the largest I/O, with a finding on every page", () => {
  expect(within(128, "run largest.csv --patch put-pinned").json.findings).toMatchObject([{ pages: 524_287 }]);
});
