import { describe, expect, test } from "vitest";
import { blkparse } from "../support/blkparse.js";
import { read } from "../support/read.js";
import { refusal, run } from "../support/replay.js";
import { BLK, blkRecord } from "../support/samples.js";
import { scratch } from "../support/scratch.js";

describe("a per-CPU blktrace set", () => {
  // Past 2^53 ns, where a double could not tell these times apart.
  const write = (order: number) =>
    blkRecord({
      timeNs: 2n ** 60n + BigInt(order),
      action: BLK.queue,
      category: BLK.write,
      sector: order * 8,
      bytes: 4096,
    });
  const [even, odd] = [Buffer.concat([write(0), write(2)]), Buffer.concat([write(1), write(3)])];
  const { folder, path } = scratch({ "sda.blktrace.0": odd, "sda.blktrace.1": even, "sda.blktrace.2": "" });

  test.each([
    ["folder", [folder]],
    ["base name", [path("sda")]],
    ["list", [2, 1, 0].map((cpu) => path(`sda.blktrace.${cpu}`))],
  ])("given as a %s is one trace in time order", async (_, inputs) => {
    const { calls, warnings } = await read(inputs);
    expect(calls.map(({ offsetBytes }) => offsetBytes)).toEqual([0, 4096, 8192, 12288]);
    expect(warnings).toEqual([]);
  });

  test("warns if other CPUs' files were left out, or if one is missing", async () => {
    expect((await read([path("sda.blktrace.0")])).warnings).toEqual([expect.stringContaining("left out")]);
    const gapped = await read([scratch({ "sda.blktrace.0": odd, "sda.blktrace.2": even }).folder]);
    expect(gapped).toMatchObject({ replayed: 4, warnings: [expect.stringContaining("CPU 1 is missing")] });
  });

  test("that ends in the middle of a record is a warning", async () => {
    const { replayed, skipped, warnings } = await read(even.subarray(0, -5));
    expect({ replayed, skipped }).toEqual({ replayed: 1, skipped: { "cut off at the end": 1 } });
    expect(warnings).toHaveLength(1);
  });

  test("with a damaged record is an error", async () => {
    expect((await refusal(read(Buffer.concat([write(0), Buffer.alloc(48), write(1)])))).line).toBe(2);
  });
});

test("a write that carries a flush is a write, merges with nothing, and the stage is named", async () => {
  const trace = blkparse("9 Q W 2040 + 8 [j]", "9 P N [j]", "9 Q FWFS 2048 + 8 [j]", "9 Q FWS [j]", "9 U N [j] 1");
  const stats = await run(trace);
  expect(stats).toMatchObject({
    ios: { writes: 2, write_bytes: 8192 },
    merges: { total: 0 },
    trace: { flushes: 1, stage: "queue" },
  });
  expect((await run(trace.replace("FWFS", "WS"))).merges.total).toBe(1);
});

test("each task's plug is a batch, and the stats have both the capture's counts and the model's", async () => {
  const trace = blkparse(
    "1 Q W 0 + 8 [a]",
    "1 P N [a]",
    "2 Q W 16 + 8 [b]",
    "1 Q W 8 + 8 [a]",
    "1 M W 8 + 8 [a]",
    "1 U N [a] 1",
    "1 D W 0 + 16 [a]",
    "2 D W 16 + 8 [b]",
  );
  expect((await read(trace)).batchSizes).toEqual([2, 1]);
  expect(await run(trace)).toMatchObject({
    trace: { batching: "plug and unplug events", captured: { merges: 1, requests: 2, splits: 0 } },
    merges: { total: 1 },
    requests: { total: 2 },
  });
});

test.each([
  ["QIDC", "queue"],
  ["IDC", "insert"],
  ["DC", "issue"],
  ["C", "complete"],
])("of events %s, the %s stage is replayed, once", async (letters, stage) => {
  const trace = blkparse(...[...letters].map((letter) => `1 ${letter} R 8 + 8 [a]`));
  expect(await read(trace)).toMatchObject({ stage, ios: ["read 4096+4096"], records: letters.length });
});

test("--stage overrides the default stage", async () => {
  expect((await read(blkparse("1 Q R 8 + 8 [a]", "1 D R 8 + 16 [a]"), { stage: "issue" })).ios).toEqual([
    "read 4096+8192",
  ]);
});

test("a last line that is cut off is never read as a smaller I/O", async () => {
  const { ios, warnings } = await read(`${blkparse("1 Q R 8 + 8 [a]")}8,0 0 2 0.1 1 Q R 16 + 12`);
  expect(ios).toEqual(["read 4096+4096"]);
  expect(warnings).toEqual([expect.stringContaining("middle of a record")]);
});

test.each([
  ["groups the bios that were not yet issued", ["1 Q W 0 + 8", "1 Q W 8 + 8", "1 Q W 99 + 8", "1 U N [a] 2"], [3]],
  ["groups no more requests than its count", ["1 Q W 500 + 8", "1 Q W 0 + 8", "1 Q W 8 + 8", "1 U N [a] 1"], [1, 2]],
  ["leaves out a bio that was already issued", ["1 Q W 0 + 8", "1 D W 0 + 8", "1 Q W 8 + 8", "1 U N [a] 1"], [1, 1]],
  ["leaves out another task's bio", ["2 Q W 0 + 8", "1 Q W 8 + 8", "1 U N [a] 2"], [1, 1]],
])("an unplug with no plug %s", async (_, events, batchSizes) => {
  expect((await read(blkparse(...events))).batchSizes).toEqual(batchSizes);
});

test.each([
  ["a requeue", ["1 Q W 0 + 8", "1 D W 0 + 8", "1 R W 0 + 8 [0]", "1 I W 0 + 8", "1 D W 0 + 8"], 1, 1],
  ["two requeues, with no queue events", [..."DRDRD"].map((action) => `1 ${action} W 0 + 8 [0]`), 1, 1],
  ["a requeue before the issue", ["1 D W 0 + 8", "0 C W 0 + 8 [0]", "1 R W 0 + 8 [0]", "1 D W 0 + 8"], 2, 2],
  [
    "the remainder of a split that is queued again",
    ["1 Q W 0 + 16", "1 X W 0 / 8", "1 Q W 8 + 8", "1 D W 0 + 8", "1 D W 8 + 8"],
    1,
    2,
  ],
  ["a remap by another task", ["253,0 1 Q W 0 + 8", "9 A W 64 + 8 <- (253,0) 0", "9 Q W 64 + 8", "9 D W 64 + 8"], 1, 1],
  ["a remap from a layer that is not traced", ["9 A W 64 + 8 <- (253,0) 0", "9 Q W 64 + 8", "9 D W 64 + 8"], 1, 1],
  ["a multipath device", ["253,0 1 Q W 0 + 8", "253,0 1 D W 0 + 8", "1 A W 0 + 8 <- (253,0) 0", "1 D W 0 + 8"], 1, 1],
  ["two disks in turn", ["1 Q W 0 + 8", "8,16 1 Q W 0 + 8", "1 D W 0 + 8", "8,16 1 D W 0 + 8"], 2, 2],
  ["two virtio disks in turn", ["254,0 1 Q W 0 + 8", "254,16 1 Q W 0 + 8"], 2, undefined],
])("%s: each I/O and request counts once", async (_, events, ios, requests) => {
  const { calls, captured } = await read(blkparse(...events));
  expect({ ios: calls.length, requests: captured.requests }).toEqual({ ios, requests });
});

test("a mirror's I/O counts once, and its second copy is not modelled", async () => {
  const leg = (device: string) => [
    `${device} 1 A W 64 + 8 <- (9,0) 0`,
    `${device} 1 Q W 64 + 8`,
    `${device} 1 D W 64 + 8`,
  ];
  const trace = blkparse("9,0 1 Q W 0 + 8", ...leg("8,0"), ...leg("8,16"));
  expect(await run(trace)).toMatchObject({ verdict: "incomplete", ios: { total: 1 } });
  expect(await run(trace, { onlyDevice: "8,16" })).toMatchObject({ verdict: "clean", ios: { total: 1 } });
});

test("commands with no pages are skipped, each under its own reason", async () => {
  const kinds = ["WS 0 + 8", "ZAS 0 + 8", "WZS 64 + 8", "ZR 0 + 0", "NS 64 + 8", "N 6 (12 00 ..) [a]"];
  const { ios, skipped } = await read(blkparse(...kinds.map((kind) => `1 Q ${kind}`)));
  expect(ios).toEqual(["write 0+4096", "append 0+4096"]);
  expect(Object.keys(skipped).map((reason) => reason.slice(0, 15))).toEqual([
    "driver commands",
    "write-zeroes",
    "write-zeroes or",
    "zone commands",
  ]);
});
