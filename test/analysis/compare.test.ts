import { describe, expect, test } from "vitest";
import { runComparison } from "../../src/analysis/what-if/compare.js";
import { batch, input, refusal, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const compare = (trace: string, rules: string, options = {}) =>
  runComparison([input(trace)], options, rules.split(" "));
const statementOf = async (trace: string, rules: string, options = {}) =>
  (await compare(trace, rules, options)).verdict_reasons[0];

const MIB_READ = rows("sync,read,0,?+1m");
const writes = (count: number) => Array.from({ length: count }, (_, at) => `sync,write,${at * 4096},?+4096`);

test("every combination is replayed", async () => {
  const { variants } = await compare(MIB_READ, "memory=scattered,thp max_segments=168,8", { device: "sata" });
  // 256 segments of a page, or 16 of 64 KiB.
  expect(variants).toMatchObject([
    { settings: { memory: "scattered", max_segments: "168" }, stats: { requests: { total: 2 } } },
    { settings: { memory: "scattered", max_segments: "8" }, stats: { requests: { total: 32 } } },
    { settings: { memory: "thp", max_segments: "168" }, stats: { requests: { total: 1 } } },
    { settings: { memory: "thp", max_segments: "8" }, stats: { requests: { total: 2 } } },
  ]);
});

test.each([
  ["kernel=4.17,6.12", ({ pages }) => pages.acquired, [1, 2]],
  ["patch=none,same-page-leak", ({ pages }) => pages.leaked, [0, 1]],
  ["on-fault=partial,rollback", ({ ios }) => ios.failed, [0, 1]],
  ["device=nvme,nvme-4k", ({ ios }) => ios.failed, [0, 1]],
])("--vary %s", async (rule, figure, expected) => {
  const { variants } = await compare(rows("sync,write,0,0x10000000+512 0x10000200+512 ?+512,page:2"), rule);
  expect(variants.map(({ stats }) => figure(stats))).toEqual(expected);
});

test("--vary batch gives what --batch does", async () => {
  const trace = rows(...writes(64));
  const { variants } = await compare(trace, "batch=trace,2,8");
  expect(variants.map(({ stats }) => stats.requests.total)).toEqual([64, 64, 8]);
  expect(await run(trace, { batch: 8 })).toMatchObject(variants[2].stats);
  await refusal(compare(trace, "batch=0"));
});

test("a best that comes of batching across flushes has a warning", async () => {
  const flushed = rows(...writes(4).flatMap((row) => [row, "sync,flush,0,"]));
  expect((await compare(flushed, "batch=trace,8")).verdict_reasons[1]).toContain("across flushes");
  expect((await compare(rows(...writes(4)), "batch=trace,8")).verdict_reasons).toHaveLength(1);
});

describe("the best variant", () => {
  test("has no finding, though one with a finding is as cheap", async () => {
    expect(await statementOf(MIB_READ, "patch=none,put-pinned memory=scattered,thp", { device: "sata" })).toMatch(
      /^Findings with patch=put-pinned .* Best: patch=none memory=thp, with 1 request /,
    );
  });

  test("does not leak, though one that leaks is cheaper", async () => {
    // `keep` fails the write, and so sends nothing.
    const trace = rows("sync,write,0,?+8192 ?+4096,page:2");
    expect(await statementOf(trace, "on-fault=partial,keep")).toMatch(
      /^Findings with on-fault=keep. Best: on-fault=partial,/,
    );
  });

  test("agrees with the trace", async () => {
    // Only a disk with 4 KiB blocks refuses this read, as the real one did.
    const trace = "op,offset,length,real_result\nread,512,512,EINVAL\n";
    expect(await statementOf(trace, "device=nvme,nvme-4k")).toMatch(
      /^The trace disagrees with device=nvme. Best: device=nvme-4k,/,
    );
  });

  test("has no gap of its own, but may have one that all share", async () => {
    expect(await statementOf(MIB_READ, "patch=none,trim-leak memory=scattered,thp", { device: "sata" })).toMatch(
      /^Incomplete with patch=trim-leak .* Best: patch=none memory=thp, with/,
    );
    expect(await statementOf(`${MIB_READ}# not seen: a ring\n`, "memory=scattered,thp")).toMatch(
      /^Best: memory=thp, .* but incomplete/,
    );
  });

  test("fails no more I/Os than another", async () => {
    expect(await statementOf(rows("sync,read,512,?+512"), "device=nvme,nvme-4k")).toContain("Best: device=nvme,");
  });

  test("moves no fewer bytes than another, though both come up short", async () => {
    expect(await statementOf(MIB_READ, "capacity_sectors=8,1024")).toMatch(
      /fewer bytes are moved, with capacity_sectors=8. Best: capacity_sectors=1024,/,
    );
  });

  test("has fewer writes that wait, if its requests are as many", async () => {
    // XFS lets a write at the file's end go ahead. On ext4 it waits for itself.
    const extents = saved("offset,length,device_offset,state\n0,4096,1m,written\n");
    expect(await statementOf(batch("aio,write,4096,?+4096"), "filesystem=ext4,xfs", { extents })).toMatch(
      /^Best: filesystem=xfs, with 1 request and/,
    );
  });

  test("is named with those that tie, unless all do", async () => {
    expect(await statementOf(MIB_READ, "max_segments=8,256,512", { device: "sata" })).toMatch(
      /^Best: max_segments=256; max_segments=512, each with 1 request/,
    );
    expect(await statementOf(MIB_READ, "max_segments=256,512", { device: "sata" })).toMatch(/^All give 1 request/);
  });

  test.each([
    ["all have findings", MIB_READ, "memory=scattered,thp", { patches: ["put-pinned"] }],
    ["all disagree", "op,offset,length,real_result\nread,0,1m,EINVAL\n", "memory=scattered,thp", {}],
    [
      "one fails fewer I/Os, and the other moves more bytes",
      rows("sync,read,512,?+512", "sync,read,0,?+1m"),
      `device=nvme-4k,${saved('{ "capacity_sectors": 8 }', "small.json")}`,
      {},
    ],
  ])("is none if %s", async (_, trace, rules, options) => {
    const statement = await statementOf(trace, rules, options);
    expect(statement).toContain("No variant can be recommended.");
    expect(statement).not.toContain("Best");
  });
});
