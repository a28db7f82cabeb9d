import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { replay } from "../../src/index.js";
import { referenceFile, referenceRuns } from "../support/reference-runs.js";
import { example, scratch } from "../support/scratch.js";

const lines = (path) => readFileSync(path, "utf8").trim().split("\n");
const sorted = (triples) => triples.toSorted((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2] || a[3] - b[3]);

test.each(referenceRuns())("$name: every batch is as the real kernel made it", async (reference) => {
  // A bio that borrows a registered buffer's array has no slot count of its own.
  const borrowed = lines(reference.trace)
    .filter((row) => row.includes(",uring-fixed,"))
    .map((row) => Number.parseInt(row, 10));
  const expected = lines(reference.file("expected.jsonl")).map((line) => JSON.parse(line));
  const comparable = (batch) => ({
    ...batch,
    // dm and md trace only some of their splits.
    splits: "splits" in expected[0] ? batch.splits : null,
    bios: sorted(batch.bios.map((bio) => (borrowed.includes(batch.batch) ? bio.slice(0, 2) : bio))),
    requests: sorted(batch.requests),
  });
  const batches = [];
  const stats = await replay(reference.trace, { ...reference.options, onBatch: (batch) => batches.push(batch) });
  expect(batches.map(comparable)).toEqual(expected.map(comparable));
  const sum = (key) => expected.reduce((total, batch) => total + batch[key], 0);
  const leaked = sum("pinned") - sum("unpinned");
  expect(stats.findings.map(({ kind, pages }) => [kind, pages])).toEqual(leaked > 0 ? [["leak", leaked]] : []);
  expect(stats.pages.released).toBe(sum("acquired") - leaked);
});

test("a sysfs folder and the nvme preset give the limits of the reference run's disk", async () => {
  const file = (name) => referenceFile(`6.12/shapes-nvme/${name}`);
  const entries = lines(file("sysfs.txt")).map((line) => line.split(":"));
  const disk = scratch(Object.fromEntries(entries.map(([name, value]) => [`queue/${name}`, `${value}\n`])));
  const limitsOf = async (device) => (await replay(example("split.csv"), { device })).config.device;
  const real = await limitsOf(file("device.json"));
  expect(await limitsOf(disk.folder)).toEqual(real);
  expect(await limitsOf("nvme")).toEqual({ ...real, capacity_sectors: null });
});
