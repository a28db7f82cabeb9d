import { describe, expect, test } from "vitest";
import { explain } from "../../src/analysis/explain/explain.js";
import { advise } from "../../src/analysis/what-if/advise.js";
import { bioreplay } from "../support/cli.js";
import { DISK, FIRST_LINE, recording } from "../support/recording.js";
import { batch, input, rows } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const json = (args: string, trace: string) =>
  JSON.parse(bioreplay([...args.split(" "), "-", "--format", "json"], { input: trace }).stdout);
const stepsOf = ({ steps }) => steps.map((step) => `${step.function}: ${step.text}`).join("\n");
const helping = ({ alternatives }) => alternatives.filter(({ helps }) => helps);
const helpingLine = async (trace: string, line: number, options = {}) =>
  helping(await explain([input(trace)], { ...options, line }));

const MIB_READ = rows("sync,read,0,?+1m");

test("a split is explained by its limit and numbers, and drawn, and what helps is replayed", () => {
  const explained = json("explain --line 2 --device sata", MIB_READ);
  expect(stepsOf(explained)).toMatch(
    /pin_user_pages_fast: 256 pages[\s\S]*bio_split_rw: .* after 672 KiB: max_segments is 168[\s\S]*bio_release_pages: 256 pages/,
  );
  expect(explained.drawing.lanes.map(({ count }) => count)).toEqual([1, 256, 256, 256, 2]);
  expect(explained.drawing.lanes.at(-1).spans.flat()).toEqual([0, 168 * 4096, 168 * 4096, 1048576]);
  // Segments of 64 KiB on huge pages.
  expect(helping(explained)).toMatchObject([
    { change: expect.stringContaining("huge pages"), after: { requests: 1, segments: 16 } },
    { change: "a device with --limit max_segments=256", after: { requests: 1 } },
  ]);
});

test("a merge names its neighbour, and a refusal its reason", () => {
  const trace = batch("aio,write,0,?+4096", "aio,write,4096,?+4096", "aio,write,8192,0x10000200+4096");
  expect(stepsOf(json("explain --line 3", trace))).toContain("back merge with the 4 KiB at sector 0 from line 2");
  const refused = json("explain --line 4", trace);
  expect(stepsOf(refused)).toMatch(/no merge with the 8 KiB .*virt boundary \(mask 0xfff\)/);
  expect(helping(refused)[0]).toMatchObject({ change: expect.stringMatching(/^align each/), after: { requests: 1 } });
});

test("EINVAL is explained by the offending number, and a rollback by what it released", () => {
  expect(json("explain --line 2", rows("sync,read,100,?+4096")).result_text).toContain(
    "offset 100 is 100 bytes past a multiple of 512",
  );
  const explained = json("explain --line 2 --on-fault rollback", rows("sync,write,0,?+8192 ?+4096,page:2"));
  expect(stepsOf(explained)).toMatch(
    /policy is rollback\n(bio_iov_iter_get_all_pages: .*\n)*bio_iov_iter_get_all_pages: .*0 still held/,
  );
});

describe("batching", () => {
  const write = (block: number, { file = "f", thread = "a", flags = "" } = {}) =>
    `write,${block * 4096},4096,${file},${thread},${flags}`;
  const writes = (first: number, count: number, cells = {}) =>
    Array.from({ length: count }, (_, at) => write(first + at, cells));
  const flush = (file: string, thread: string) => `flush,0,0,${file},${thread},`;
  const traceOf = (lines: string[]) => `op,offset,length,device,thread,io_flags\n${lines.join("\n")}\n`;
  // Such a disk drops FUA and preflush, so that these writes would merge if they shared a batch.
  const NO_CACHE = { limits: { write_cache: "write through" } };

  // Three or more adjacent writes in one call become one request. Two get no plug, and stay two.
  test.each([
    ["nothing", [], [6, 6]],
    ["a flush", [flush("f", "a")], [3, 3]],
    ["a flush of the whole disk by another thread", [flush("", "b")], [3, 3]],
    ["a flush of the file by another thread", [flush("f", "b")], [3, 3]],
    ["a flush of another file by the same thread", [flush("g", "a")], [3, 3]],
    ["a flush of another file by another thread", [flush("g", "b")], [6, 6]],
    ["a FUA write", [write(9, { flags: "fua" })], [3, 3]],
    ["a FUA write by another thread", [write(9, { flags: "fua", thread: "b" })], [6, 6]],
    ["a write with a preflush by another thread", [write(9, { flags: "preflush", thread: "b" })], [3, 3]],
    ["an overlapping write by another thread", [write(1, { thread: "b" })], [3, 3]],
    ["an overlapping read by another thread", ["read,0,4096,f,b,"], [3, 3]],
    ["a write elsewhere by another thread", [write(9, { thread: "b" })], [6, 6]],
    ["a discard", ["discard,1m,4096,f,b,"], [3, 3]],
  ])("of six writes with %s in the middle", async (_, middle, [first, last]) => {
    const lines = [...writes(0, 3), ...middle, ...writes(3, 3)];
    const batched = (ios: number) => [{ before: { ios, requests: ios }, after: { requests: 1 } }];
    expect(await helpingLine(traceOf(lines), 2, NO_CACHE)).toMatchObject(batched(first));
    expect(await helpingLine(traceOf(lines), lines.length + 1, NO_CACHE)).toMatchObject(batched(last));
    const { advice } = await advise([input(traceOf(lines))], NO_CACHE);
    expect(advice).toMatchObject([{ requests_after: advice[0].requests_before - 6 + 6 / first }]);
  });

  test.each([
    ["each write is flushed", writes(0, 4).flatMap((row) => [row, flush("f", "a")])],
    ["each write has FUA", writes(0, 4, { flags: "fua" })],
    ["each write has a preflush", writes(0, 4, { flags: "preflush" })],
    ["each write has its own thread", [0, 1, 2, 3].map((block) => write(block, { thread: `t${block}` }))],
    ["each write overlaps the one before", [0, 1, 2, 3].map((block) => `write,${block * 4096},8192,f,a,`)],
  ])("is not advised if %s", async (_, lines) => {
    const options = { ...NO_CACHE, memory: "thp" };
    expect(await helpingLine(traceOf(lines), 2, options)).toEqual([]);
    expect(await helpingLine(traceOf(lines), 4, options)).toEqual([]);
    expect((await advise([input(traceOf(lines))], options)).advice).toEqual([]);
  });

  test("is not advised for a write that cannot join its neighbours' batch", async () => {
    const trace = traceOf([...writes(0, 3), flush("f", "a"), write(3), flush("f", "a"), ...writes(4, 3)]);
    expect(await helpingLine(trace, 6)).toEqual([]);
  });

  test("stops at an overlap that lies MiBs into a large write", async () => {
    const trace = traceOf(["write,0,4m,f,a,", ...writes(1000, 3)]);
    const batching = (await helpingLine(trace, 3)).find(({ change }) => change.startsWith("batch"));
    expect(batching).toMatchObject({ before: { ios: 3 }, after: { requests: 1 } });
  });

  test("leaves a batch of several threads as it is", async () => {
    const trace = traceOf([0, 1, 2, 3].map((block) => write(block, { thread: `t${block % 2}` })));
    expect(await helpingLine(trace, 2, { batch: 2 })).toEqual([]);
  });

  test("stops at the thread's FUA write to another disk", async () => {
    const data = (first: number) => [0, 1, 2].map((at) => ({ offset: (first + at) * 4096, length: 4096 }));
    const commit = { device: "wal", disk: "sdb", length: 4096, io_flags: "fua" };
    const trace = recording(DISK.replace("sda", "sdb"), ...data(0), commit, ...data(3));
    expect(await helpingLine(trace, FIRST_LINE + 1)).toMatchObject([{ before: { ios: 3 }, after: { requests: 1 } }]);
    expect((await advise([input(trace)], {})).advice).toMatchObject([{ requests_before: 7, requests_after: 3 }]);
  });

  test("takes earlier writes as they were, and not as overwrites", async () => {
    // On ext4 each write that grows the file waits for itself, so a batch of them never merges.
    const options = { filesystem: "ext4", extents: saved("offset,length,device_offset,state\n0,4096,1m,written\n") };
    expect(await helpingLine(traceOf(writes(1, 6)), 7, options)).toMatchObject([
      { change: expect.stringMatching(/^batch.*; and preallocate/), before: { ios: 6 }, after: { requests: 1 } },
    ]);
  });
});

test("a neighbour's failure brings no advice for this line", async () => {
  const trace = rows("sync,read,0,?+4096", "sync,read,1048676,?+4096");
  expect(await helpingLine(trace, 2)).toEqual([]);
  expect(await helpingLine(trace, 3)).toMatchObject([{ before: { failed: 1 }, after: { failed: 0 } }]);
});

test.each([
  [2048, [{ change: "raise queue/max_sectors_kb of sda in sysfs from 8 to 2048", after: { requests: 1 } }]],
  [8, []],
])("with max_hw_sectors_kb %i, max_sectors_kb is raised no further", async (kib, expected) => {
  const trace = recording({ length: 32768 }).replace("2048 max_sectors=2048", `${kib} max_sectors=16`);
  expect(await helpingLine(trace, FIRST_LINE, { memory: "thp" })).toMatchObject(expected);
});

// The read has 256 pages, and crosses three edges of such chunks.
test.each([
  [{ max_segments: 8 }, "max_segments=256"],
  [{ chunk_sectors: 512 }, "chunk_sectors=0"],
])("with %o, only another device would help", async (limits, lifted) => {
  expect(await helpingLine(MIB_READ, 2, { memory: "thp", device: "sata", limits })).toMatchObject([
    { change: `a device with --limit ${lifted}`, after: { requests: 1 } },
  ]);
});
