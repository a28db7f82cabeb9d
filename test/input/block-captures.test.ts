import { describe, expect, test } from "vitest";
import { lines, read } from "../support/read.js";
import { refusal, run } from "../support/replay.js";
import { BLK, blkRecord } from "../support/samples.js";
import { scratch } from "../support/scratch.js";

const blkparse = (...events: string[]) => lines(...events.map((event, at) => `8,0 0 ${at + 1} 0.00000${at} ${event}`));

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
    expect([calls.map(({ offsetBytes }) => offsetBytes), warnings]).toEqual([[0, 4096, 8192, 12288], []]);
  });

  test("warns of siblings that were left out, and reads past a gap", async () => {
    expect((await read([path("sda.blktrace.0")])).warnings).toEqual([expect.stringContaining("left out")]);
    const gapped = await read([scratch({ "sda.blktrace.0": odd, "sda.blktrace.2": even }).folder]);
    expect([gapped.replayed, gapped.warnings]).toEqual([4, [expect.stringContaining("CPU 1 is missing")]]);
  });

  test("that ends in the middle of a record is a warning", async () => {
    const { replayed, skipped, warnings } = await read(even.subarray(0, -5));
    expect([replayed, skipped, warnings.length]).toEqual([1, { "cut off at the end": 1 }, 1]);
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

test("each task's plug is a batch, and the capture's own counts stand beside the model's", async () => {
  const trace = blkparse(
    ...["1 Q W 0 + 8 [a]", "1 P N [a]", "2 Q W 16 + 8 [b]", "1 Q W 8 + 8 [a]", "1 M W 8 + 8 [a]"],
    ...["1 U N [a] 1", "1 D W 0 + 16 [a]", "2 D W 16 + 8 [b]"],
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

test("--stage picks another", async () => {
  expect((await read(blkparse("1 Q R 8 + 8 [a]", "1 D R 8 + 16 [a]"), { stage: "issue" })).ios).toEqual([
    "read 4096+8192",
  ]);
});

test("a last line that is cut off is never taken for a smaller I/O", async () => {
  const { ios, warnings } = await read(`${blkparse("1 Q R 8 + 8 [a]")}8,0 0 2 0.1 1 Q R 16 + 12`);
  expect([ios, warnings]).toEqual([["read 4096+4096"], [expect.stringContaining("middle of a record")]]);
});
