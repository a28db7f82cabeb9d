import { describe, expect, test } from "vitest";
import { diffStats, findLeaks, replay } from "../../src/index.js";
import { bioreplay } from "../support/cli.js";
import { lines } from "../support/read.js";
import { input } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

const HEADER = "batch,op,offset,iov,io_flags";
const each = (count, rowOf) => lines(HEADER, ...Array.from({ length: count }, (_, at) => rowOf(at, at * 65536)));

const TRACES = {
  good: each(4, (_, offset) => `,write,${offset},?+4096`),
  batched: each(4, (at) => `1,write,${at * 4096},?+4096`),
  coalesced: lines(HEADER, ",write,0,?+16384"),
  failing: each(4, (_, offset) => `,write,${offset},0x10000001+4096`),
  amplified: each(4, (_, offset) => `,write,${offset},?+16384`),
  reading: each(4, (_, offset) => `,write,${offset},?+4096\n,read,0,?+512`),
  flushed: each(4, (_, offset) => `,write,${offset},?+4096\n,flush,,`),
  preflushed: each(4, (_, offset) => `,write,${offset},?+4096,preflush`),
  fua: each(4, (_, offset) => `,write,${offset},?+4096,fua`),
  "reads fail": lines(HEADER, ",read,1,?+4096", ",write,0,?+4096"),
  "writes fail": lines(HEADER, ",read,0,?+4096", ",write,1,?+4096"),
  "small fails": lines(HEADER, ",write,1,?+512", ",write,0,?+4096"),
  "large fails": lines(HEADER, ",write,0,?+512", ",write,1,?+4096"),
  large: lines(HEADER, ",write,0,?+1m"),
  hundred: each(100, (_, offset) => `,write,${offset},?+4096`),
  "five more": each(105, (_, offset) => `,write,${offset},?+4096`),
  "six more": each(106, (_, offset) => `,write,${offset},?+4096`),
};
const stats = Object.fromEntries(
  await Promise.all(Object.entries(TRACES).map(async ([name, trace]) => [name, await replay(input(trace))])),
);

test.each([
  ["good", "good"],
  ["good", "batched"],
  ["good", "coalesced"],
  ["flushed", "preflushed"],
  ["hundred", "five more"],
])("the gate passes from %s to %s", (base, head) => {
  expect(diffStats(stats[base], stats[head], { gate: true })).toMatchObject({ passed: true, verdict: "clean" });
});

test.each([
  ["batched", "good", /^Requests rose from 1 to 4 \(\+300%\): 3 fewer merges \(4 more had no plug\)/],
  ["good", "failing", /^More I\/Os fail \(EINVAL\): 4 of 4 .* not aligned for DMA \(first at line 2\)/],
  ["reads fail", "writes fail", /^More of the bytes asked for are not written: 4 KiB of 4 KiB, from 0 B/],
  ["small fails", "large fails", /not written: 4 KiB of 4\.5 KiB, from 512 B/],
  ["good", "amplified", /^Bytes written rose from 16 KiB to 64 KiB/],
  ["good", "reading", /^Requests rose from 4 to 8 .*4 more bios, from 4 more I\/Os/],
  ["good", "flushed", /^Flushes rose from 0 to 4/],
  ["good", "preflushed", /^Flushes rose from 0 to 4/],
  ["good", "fua", /^FUA writes rose from 0 to 4/],
  ["hundred", "six more", /^Requests rose from 100 to 106/],
])("the gate fails from %s to %s, and leads with why", (base, head, reason) => {
  const { passed, worse } = diffStats(stats[base], stats[head], { gate: true });
  expect(passed).toBe(false);
  expect(worse[0]).toMatch(reason);
});

test("more splits are named by their cause", async () => {
  // 256 scattered pages: two requests of 128 segments, or four of 64.
  const narrow = await replay(input(TRACES.large), { limits: { max_segments: 64 } });
  const { worse, verdict_reasons } = diffStats(stats.large, narrow);
  expect(worse).toEqual([expect.stringMatching(/2 to 4 .*2 more splits \(by max_segments\)/)]);
  expect(verdict_reasons).toContain("The sides differ in device.max_segments.");
});

test("fewer requests are not called better if the I/Os failed", () => {
  const { metrics } = diffStats(stats.good, stats.failing);
  expect(metrics.filter(({ verdict }) => verdict === "better")).toEqual([]);
  expect(metrics).toContainEqual(expect.objectContaining({ name: "requests.total", change: -4 }));
});

test("I/O that fails on both sides passes, and the verdict says so", () => {
  const { passed, verdict_reasons } = diffStats(stats.failing, stats.failing, { gate: true });
  expect(passed).toBe(true);
  expect(verdict_reasons[1]).toContain("4 of 4 I/Os failed");
});

test("a drop in bytes of less than half passes, and the verdict says so", () => {
  const { passed, verdict_reasons } = diffStats(stats["six more"], stats.hundred, { gate: true });
  expect(passed).toBe(true);
  expect(verdict_reasons[1]).toBe("Fewer bytes are written directly: 400 KiB, from 424 KiB.");
});

describe("--fail-on", () => {
  const numbersIn = (value, path = []) =>
    typeof value === "number"
      ? [[path.join("."), value]]
      : Object.entries(typeof value === "object" ? (value ?? {}) : {}).flatMap(([key, inner]) =>
          numbersIn(inner, [...path, key]),
        );

  test("takes every number in the stats", async () => {
    const trace = input(`${TRACES.flushed},read,1,?+512\nnonsense\n`);
    const swept = await findLeaks(trace, { onFault: "keep", patches: ["trim-leak"], skipBadLines: true });
    const numbers = numbersIn(swept);
    expect(numbers.map(([name]) => name)).toEqual(
      expect.arrayContaining(["trace.skipped.malformed lines", "sweep.paths_reached.device-error", "config.seed"]),
    );
    const { gates } = diffStats(swept, swept, { failOn: numbers.map(([name]) => `${name}>+0`) });
    expect(gates.map(({ metric, head }) => [metric, head])).toEqual(numbers);
  });

  test("refuses a rule that a side has no figure for, and does not treat it as 0", async () => {
    const swept = await findLeaks(input(TRACES.good));
    const diff = (base, head, rule) => () => diffStats(base, head, { failOn: [rule] });
    expect(diff(swept, stats.good, "sweep.left_out.points>0")).toThrow(/the head has no sweep\.left_out\.points/);
    expect(diff(stats.good, swept, "sweep.points<-5%")).toThrow(/the base has no sweep\.points/);
    expect(diff(stats.good, swept, "sweep.points<1")().gates).toMatchObject([{ failed: false, base_unknown: true }]);
    expect(diff(swept, swept, "trace.skipped.malformd lines>0")).toThrow(/Did you mean/);
  });
});

describe("on the command line", () => {
  const { folder } = scratch({ ...TRACES, empty: lines(HEADER) });

  test.each([
    [["--gate", "good", "good"], 0],
    [["hundred", "six more", "--gate"], 1],
    [["hundred", "six more", "--gate", "6"], 0],
    [["--gate", "6%", "hundred", "six more"], 0],
    [["hundred", "five more", "--gate=0"], 1],
    [["good", "good", "--gate", "-1"], 2],
    [["good", "good", "--gate", "lots"], 2],
    [["good", "empty"], 2],
    [["empty", "good", "--gate"], 2],
  ])("diff %j exits with %i", (args, status) => {
    expect(bioreplay(["diff", ...args], { cwd: folder }).status).toBe(status);
  });

  test("a head that recorded nothing fails with a report, which starts with the cause", () => {
    expect(bioreplay(["diff", "good", "empty", "--gate"], { cwd: folder })).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^Worse +Most of the bytes written are gone, as when a program loses O_DIRECT/),
    });
  });
});
