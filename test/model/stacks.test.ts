// Positions are worked out from each table. test/fixtures/reference-runs has stacks on real kernels.
import { expect, test } from "vitest";
import { explain } from "../../src/analysis/explain/explain.js";
import { diffStats, findLeaks, mergeStats, readStats, replay } from "../../src/index.js";
import { bioreplay } from "../support/cli.js";
import { rerun } from "../support/leaks.js";
import { batch, input, refusal, roomy, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";
import { GIB_SECTORS, linear, over, partition } from "../support/stacks.js";

const READ = rows("sync,read,0,?+128k");
/** Chunks of 64 KiB, and a second disk that takes half of one. */
const UNEVEN = over("striped", 128, [roomy(), roomy({ name: "sdb", max_sectors: 64 })], { max_sectors: 128 });

test("each piece is split by its own disk, and counted there", async () => {
  const { batches, disks, splits } = await run(READ, { device: UNEVEN });
  expect(batches[0].requests).toEqual([
    [0, 32768, 8, 1],
    [0, 65536, 16, 0],
    [64, 32768, 8, 1],
  ]);
  expect(disks).toEqual([
    { name: "disk 0", requests: 1, segments: 16, bytes: 65536, splits: 0, merges: 0 },
    { name: "sdb", requests: 2, segments: 16, bytes: 65536, splits: 1, merges: 0 },
  ]);
  expect(splits).toMatchObject({ total: 2, causes: { max_sectors: 1, stack_edge: 1 } });
});

test("explain names each layer that splits", async () => {
  const device = linear(
    [
      [0, 0, 192],
      [1, 0, 64],
    ],
    [over("raid0", 128, [partition(8), roomy({ max_sectors: 32 })], { max_sectors: 128 }), roomy()],
  );
  const { steps, drawing } = await explain([input(READ)], { device, line: 2 });
  const splits = steps.flatMap(
    ({ text }) => /^(.*?): .* is split after (\d+) KiB/.exec(text)?.slice(1).join(" ") ?? [],
  );
  expect(splits).toEqual(["dm-linear 96", "md RAID 0 64", "disk 1 16"]);
  const { spans } = drawing.lanes.find(({ name }) => name === "requests");
  expect(spans.map((span) => span.map((bytes) => bytes / 1024))).toEqual([
    [0, 64],
    [64, 80],
    [80, 96],
    [96, 128],
  ]);
});

test("partitions of one disk share its queue", async () => {
  const halves = (name) =>
    linear(
      [
        [0, 0, 8],
        [1, 0, 64],
      ],
      [0, 8].map((start) => partition(start, roomy({ name }))),
    );
  const reads = batch("aio,read,0,?+4096", "aio,read,4096,?+4096", "aio,read,8192,?+4096");
  expect((await run(reads, { device: halves("sda") })).disks).toMatchObject([{ requests: 1, merges: 2 }]);
  expect((await run(reads, { device: halves(undefined) })).disks).toMatchObject([{ requests: 1 }, { requests: 1 }]);
});

test("--limit reaches every layer, and the top's limits follow from the disks", async () => {
  const device = linear([[0, 0, 2048]], ["nvme-4k"]);
  const { requests, config } = await run(READ, { device, limits: { max_segments: 8 } });
  expect({ requests, config }).toMatchObject({
    requests: { total: 4 },
    config: { device: { logical_block_size: 4096, capacity_sectors: 2048 } },
  });
});

test("a bad sector of one disk fails the I/O that reaches it, and its reproducer has the stack", () => {
  const device = saved(
    JSON.stringify(
      over("raid0", 2048, [
        roomy(),
        roomy({
          bad_sectors: [
            [0, 0],
            [9e6, 9e6],
          ],
        }),
      ]),
    ),
    "d.json",
  );
  const { stdout } = bioreplay(["run", "-", "--device", device, "--patch", "last-error-lost"], {
    input: rows("sync,read,0,?+2m"),
  });
  expect(stdout).not.toContain("9000000");
  expect(rerun(stdout)).toMatchObject([{ status: 1, title: expect.stringContaining("lost-error") }]);
});

test.each([
  ["dm on dm", linear([[0, 0, 2048]], [linear([[0, 0, 2048]])])],
  ["dm on md", linear([[0, 0, 2048]], [over("raid0", 128)])],
  ["md", over("raid0", 128)],
])("a patch sees each clone's own pages under %s", async (_name, device) => {
  // The first clones cover the I/O once, or but for md's last piece, whose clone then does.
  expect((await run(READ, { device, patches: ["clone-releases"] })).pages.over_released).toBe(32);
});

test("compare does not choose what is not modelled", () => {
  const crypt = saved(JSON.stringify(roomy({ stack: { kind: "crypt" } })), "d.json");
  const { stdout } = bioreplay(["compare", "-", "--vary", `device=usb,${crypt}`], { input: READ });
  expect(stdout).toContain("Best: device=usb,");
});

test("the sweep tells apart I/Os that meet other edges", async () => {
  const trace = input(rows("sync,read,0,?+8192", "sync,read,8k,?+8192", "sync,read,60k,?+8192"));
  expect((await findLeaks(trace, { device: over("striped", 128) })).sweep).toMatchObject({
    shapes: 2,
    tried: { request: 3 },
  });
});

test("stats of a stack are saved, merged and compared", async () => {
  const path = saved(rows("sync,read,0,?+128k", "sync,read,64k,?+64k"));
  const whole = await replay(path, { device: UNEVEN });
  const shards = await Promise.all([1, 2].map((index) => replay(path, { device: UNEVEN, shard: { index, count: 2 } })));
  expect(mergeStats(shards)).toEqual(whole);
  expect(await readStats(saved(JSON.stringify(whole), "s.json"))).toEqual(whole);
  const changed = async (device) =>
    diffStats(whole, await replay(path, { device })).settings.different.map(({ name }) => name);
  expect(await changed(over("striped", 128))).toContain("device.stack.disks[1].max_sectors");
  expect(await changed(roomy())).toContain("device.stack.kind");
});

test.each(["crypt", "raid1", "raid5", "raid10", "thin"])(
  "%s is named, and nothing that stands on it is clean",
  async (kind) => {
    const device = partition(0, { stack: { kind } });
    const stats = await run(READ, { device });
    expect(stats).toMatchObject({ verdict: "incomplete", config: { not_modelled: [kind] } });
    const path = saved(JSON.stringify(device), "d.json");
    for (const command of [
      ["leaks", "-"],
      ["leaks", "--kernel", "6.12", "--budget", "9"],
      ["explain", "-", "--line", "2"],
      ["compare", "-", "--vary", "kernel=6.1,6.12"],
    ]) {
      const { status, stdout } = bioreplay([...command, "--device", path, "--strict"], { input: READ });
      expect(status).toBe(1);
      expect(stdout.replace(/\s+/g, " ")).toContain(`Not modelled: ${kind}.`);
    }
  },
);

test.each([
  [linear([[2, 0, 8]]), /^stack.parts\[0\]: there is no disk 2/],
  [linear([]), /parts is empty or is not a list/],
  [linear([[0, 1, 8]], ["nvme-4k"]), /start_sector 1 lies within/],
  [linear([[0, 8, 8]], [{ capacity_sectors: 8 }]), /pass the end of disk 0/],
  [
    linear(
      [
        [0, 0, 8],
        [0, 8, 8],
      ],
      undefined,
      "partition",
    ),
    /several parts/,
  ],
  [over("stripe", 8), /"stripe" is unknown/],
  [over("striped", 0), /cannot have chunk_sectors 0/],
  [over("raid0", 24), /not a whole number of chunks/],
  [over("linear", 8), /does not use chunk_sectors/],
  [over("raid0", 8, ["nvme-4k"], { logical_block_size: 512 }), /less than that of a disk/],
  [over("raid0", 8, undefined, { capacity_sectors: 3 * GIB_SECTORS }), /more than the 4194304/],
  [over("raid0", 8, undefined, { bad_sectors: [[0, 0]] }), /has bad_sectors/],
  [over("raid0", 8, [{ name: "a" }, { name: "a", max_segments: 9 }]), /two different devices have the name/],
  [over("raid0", 8, [{}, partition(0, { max_sector: 8 })]), /^stack.disks\[1\].stack.disks\[0\]: unknown device key/],
])("%j is refused", async (device, problem) => {
  expect((await refusal(run(READ, { device }))).problem).toMatch(problem);
});

test("an error in a disk names that disk's line", async () => {
  const text = JSON.stringify(
    over("raid0", 8, [{ max_segments: 9 }, { max_segments: 0 }], { max_segments: 9 }),
    null,
    1,
  );
  const line = text.split("\n").findIndex((each) => each.includes('"max_segments": 0')) + 1;
  expect(await refusal(run(READ, { device: saved(text, "d.json") }))).toMatchObject({ line });
});

test.each([
  ["aio", 2, 1],
  ["uring", 2, 0],
  ["uring", 3, 1],
])("with two requests plugged, %s on %i tags makes %i merges of two more reads", async (api, tags, merges) => {
  // With no tag, aio sleeps and goes on under its plug, and io_uring leaves each read to a worker.
  const reads = batch(...["0", "1m", "2m", "2052k"].map((offset) => `${api},read,${offset},?+4096`));
  expect((await run(reads, { limits: { nr_requests: tags } })).merges.total).toBe(merges);
});

test("a scheduler takes the place of a disk's own tags", async () => {
  const tagsOf = async (limits) => (await run(READ, { device: "sata", limits })).config.device.nr_requests;
  expect(await tagsOf({})).toBe(32);
  expect(await tagsOf({ scheduler: "mq-deadline" })).toBeUndefined();
});
