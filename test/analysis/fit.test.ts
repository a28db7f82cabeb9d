import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/base/random.js";
import { findLeaks } from "../../src/index.js";
import { blkparse, plainIos } from "../support/blkparse.js";
import { bioreplay } from "../support/cli.js";
import { input, refusal, run } from "../support/replay.js";
import { ROOT, scratch } from "../support/scratch.js";

const CAPTURED = { device: "captured" };
const real = (name: string) => gunzipSync(readFileSync(join(ROOT, `test/fixtures/captures/${name}.gz`))).toString();

/** A bio, and the requests that it was split into. */
function split(sector: number, ...parts: number[]) {
  const starts = parts.map((_, at) => parts.slice(0, at).reduce((sum, part) => sum + part, sector));
  const sectors = parts.reduce((sum, part) => sum + part);
  return [`1 Q W ${sector} + ${sectors}`, ...parts.map((part, at) => `1 D W ${starts[at]} + ${part}`)];
}

/** Neighbours in one plug, and the requests that they became, in bios each. */
function plugged(sector: number, sectors: number, ...requests: number[]) {
  const bios = requests.reduce((sum, count) => sum + count);
  const [first, ...rest] = Array.from({ length: bios }, (_, at) => `1 Q W ${sector + at * sectors} + ${sectors}`);
  const issues = split(sector, ...requests.map((count) => count * sectors)).slice(1);
  return [first, "1 P N [a]", ...rest, `1 U N [a] ${requests.length}`, ...issues];
}

describe("on captures of real kernels", () => {
  // The limits are those in sysfs. null_blk's 255 sectors hold 15 of the 8 KiB writes.
  test.each([
    ["6.12-sata.blkparse", { max_sectors: 2560, max_segments: 168 }],
    ["5.10-sata-small.blkparse", { max_sectors: 200 }],
    ["5.10-busy.blkparse", { max_sectors: 240 }],
    ["6.12-ext4.blkparse", { max_sectors: 2560, max_segments: 254 }],
    ["6.12-worn.blkparse", {}],
    ["6.12-nomerges.blkparse", { nomerges: 2 }],
    ["6.12-striped.ftrace", { chunk_sectors: 128 }],
  ])("%s disagrees with the preset, and the fit finds %o", async (name, device) => {
    const [trace, kernel] = [real(name), name.split("-")[0]];
    expect(await run(trace, { kernel })).toMatchObject({
      verdict: "disagrees",
      remedy: { option: "--device captured" },
    });
    const fitted = await run(trace, { kernel, ...CAPTURED });
    expect(fitted).toMatchObject({ verdict: "clean", config: { device } });
    const issued = trace.match(/( D +F?[RW]\w*|rq_issue: \S+ \w+ \d+ \(\)) +\d+ \+ [1-9]/g).length;
    expect(Math.abs(fitted.requests.total - issued)).toBeLessThanOrEqual(issued / 100);
  });

  test.each(["5.10", "6.12"])("a stripe on %s agrees with its device file, I/O by I/O", async (kernel) => {
    const parts = [0, 1].map((disk) => ({ disk, start_sector: 0, sectors: 204800 }));
    const disks = [{ max_sectors: 255 }, { max_sectors: 255 }];
    const device = { stack: { kind: "striped", chunk_sectors: 128, parts, disks } };
    const stats = await run(real(`${kernel}-striped.ftrace`), { kernel, device });
    expect(stats).toMatchObject({ trace: { captured: { ios_with_requests: 98 } } });
    expect(stats.request_mismatches).toBeUndefined();
  });

  test.each([
    ["6.12-linear.blkparse", 256],
    ["6.12-striped.ftrace", 98],
  ])("%s has fio's %d I/Os, also without remap events and with only queue events", async (name, total) => {
    const events = real(name).split("\n");
    for (const kept of [/./, /^(?!.*( A |remap))/, / Q |bio_queue/]) {
      const { ios } = await run(`${events.filter((event) => kept.test(event)).join("\n")}\n`);
      expect(ios).toMatchObject({ total, write_bytes: 4 << 20 });
    }
  });
});

test.each([
  ["splits of one size", split(8192, 256, 256, 88), { max_sectors: 256 }],
  ["a bio above 1 MiB", split(40960, 2560, 2560, 256), { max_sectors: 2560 }],
  [
    "splits that end on a physical block",
    [...split(3, 253, 256, 8), ...split(4104, 256, 8)],
    { max_sectors: 256, physical_block_size: 4096 },
  ],
  ["splits at multiples", [...split(200, 56, 100), ...split(1016, 8, 256, 16)], { chunk_sectors: 256 }],
  [
    "splits of many sizes",
    [...split(8, 1400, 200), ...split(9000, 1344, 8), ...split(20000, 2000)],
    { max_segments: 168 },
  ],
  [
    "splits of one size that end within a block, and shorter ones at a chunk's edge",
    [...split(3, 256, 256, 256, 253, 100), ...split(2 ** 13 + 1000, 24, 256, 8)],
    { max_sectors: 256, chunk_sectors: 1024, physical_block_size: 512 },
  ],
  ["merges that stop at a size", plugged(0, 64, 3, 3, 1), { max_sectors: 192 }],
  ["merges that stop at a count", [...plugged(0, 8, 20, 20, 2), ...split(9000, 512)], { max_segments: 20 }],
  ["no merges", plugged(0, 8, 1, 1, 1), { nomerges: 2 }],
  ["a large request alone", ["1 D W 81920 + 4096"], { max_sectors: 4096 }],
])("%s: the fitted device gives each bio the capture's requests", async (_, events, device) => {
  const trace = blkparse(...events);
  const stats = await run(trace, CAPTURED);
  const sent = events.filter((event) => event.includes(" D ")).map((event) => Number(event.split(" ").at(-1)) * 512);
  expect(stats).toMatchObject({ verdict: "clean", config: { device_name: "captured", device }, requestBytes: sent });
  expect(stats.bios.total).toBe(stats.ios.total);
  expect((await run(trace)).verdict).toBe("disagrees");
});

test("it says what was fitted, and what is assumed", async () => {
  const notes = async (limits = {}) =>
    (await run(blkparse(...split(8192, 256, 88)), { ...CAPTURED, limits })).config.device_notes.join("\n");
  expect(await notes()).toMatch(/fitted max_sectors 256: 1 split.*\nassumed.*logical_block_size.*max_segments/);
  expect(await notes({ max_sectors_kb: 64, max_segments: 9 })).not.toMatch(/max_sectors|max_segments/);
});

describe("only a prediction agrees", () => {
  /** 200 bios of 1 MiB, each split at the places that `placesOf` picks, in sectors. */
  function splitBios(placesOf: (random: Random) => number[]) {
    const random = new Random(7);
    const bios = Array.from({ length: 200 }, (_, at) => {
      const edges = [...new Set([0, 2048, ...placesOf(random)])].sort((a, b) => a - b);
      return split(at * 8192, ...edges.slice(1).map((edge, part) => edge - edges[part]));
    });
    return bios.flat();
  }
  const several = (unit: number) => (random) => Array.from({ length: 6 }, () => unit * random.below(2048 / unit));

  test.each([
    ["at random sectors", splitBios(several(1))],
    ["at random pages", splitBios(several(8))],
    ["once, at a random sector far from either end", splitBios((random) => [512 + random.below(1024)])],
    ["at random sectors, among 100 times as many that are not", [...splitBios(several(1)), ...plainIos(20_000)]],
    ["into parts of a few sectors", [...split(8, 1, 3, 2), ...split(999, 8, 24), ...split(5001, 512)]],
    ["at one size, but for one that is split sooner", [...split(0, 256, 256), ...split(4096, 100, 256, 156)]],
    ["at one size, but for one that is not", [...split(0, 100, 100, 8), ...split(4096, 208)]],
  ])("bios that are split %s disagree, and --device captured is not offered as the remedy", async (_, events) => {
    const trace = blkparse(...events);
    expect((await run(trace, CAPTURED)).verdict).toBe("disagrees");
    const { remedy, verdict_reasons } = await run(trace);
    expect(remedy.option).toBe(null);
    expect(verdict_reasons.join(" ")).not.toContain("model agrees");
  });

  test("bios that are split at random disagree also where only split events show it", async () => {
    const random = new Random(7);
    const bios = Array.from({ length: 100 }, (_, at) => [
      `1 Q W ${at * 8192} + 2048`,
      `1 X W ${at * 8192} / ${at * 8192 + 1 + random.below(2047)}`,
    ]);
    for (const options of [{}, CAPTURED])
      expect((await run(blkparse(...bios.flat()), options)).verdict).toBe("disagrees");
  });

  test("many splits of sound bios excuse no others", async () => {
    const sound = Array.from({ length: 100 }, (_, at) => split(at * 8192, ...Array(32).fill(64)));
    const odd = Array.from({ length: 5 }, (_, at) => split(2 ** 22 + at * 8192, 3 + 2 * at, 20));
    expect((await run(blkparse(...[...sound, ...odd].flat()), CAPTURED)).verdict).toBe("disagrees");
  });

  test("the first bio sets the limit, and the others are predicted from it", async () => {
    const { evidence } = await run(blkparse(...splitBios(() => [600, 1200, 1800])), CAPTURED);
    expect(evidence.requests).toEqual({ predicted: 199, fitted: { limits: 1 } });
  });

  test("a split that needs memory is only consistent", async () => {
    const stats = await run(
      blkparse(...splitBios((random) => [8 * (168 + random.below(80))]), ...split(2 ** 22, 2048)),
      CAPTURED,
    );
    expect(stats).toMatchObject({
      verdict: "clean",
      evidence: { requests: { predicted: 0, fitted: { memory: 200 } } },
    });
    expect(stats.verdict_reasons.join(" ")).toMatch(
      /^No findings.*only consistent with max_segments.*Nothing was predicted/,
    );
  });

  test("a bio has too few bvecs for three splits by 128 segments", async () => {
    const trace = blkparse(...split(0, 1024, 1032, 1040, 8), ...split(8192, 4096));
    expect((await run(trace, CAPTURED)).verdict).toBe("disagrees");
  });

  test("the remedy does not say that a fit agrees", async () => {
    const { verdict_reasons } = await run(blkparse(...split(8192, 256, 256, 88)));
    expect(verdict_reasons.at(-1)).toMatch(/--device captured, the model is consistent with the trace.*fitted/);
  });
});

describe("a busy disk", () => {
  const waited = (second: string) => ["1 Q W 0 + 8", "1 I W 0 + 8", second, "0 D W 0 + 16"];

  test("merges what waited together, across tasks and at either end", async () => {
    const trace = blkparse(
      ...waited("2 Q W 8 + 8"),
      "1 Q W 108 + 8",
      "1 I W 108 + 8",
      "2 Q W 100 + 8",
      "0 D W 100 + 16",
    );
    expect(await run(trace, CAPTURED)).toMatchObject({
      verdict: "clean",
      requestBytes: [8192, 8192],
    });
    expect((await run(trace)).request_mismatches).toMatchObject({ total: 2, cut: 0, first_line: 3 });
  });

  test("gives merges that count as fitted, not as predicted", async () => {
    const pair = (at) => [`1 Q W ${at} + 8`, `1 I W ${at} + 8`, `2 Q W ${at + 8} + 8`, `0 D W ${at} + 16`];
    const { evidence } = await run(blkparse(...[0, 64, 128].flatMap(pair), ...plainIos(5)), CAPTURED);
    expect(evidence.requests).toEqual({ predicted: 5, fitted: { limits: 2, timing: 4 } });
  });

  test("does not merge with a request that was already dispatched", async () => {
    const trace = blkparse(...waited("2 Q W 8 + 8"), "1 Q W 16 + 8", "0 D W 16 + 8");
    expect((await run(trace, CAPTURED)).requestBytes).toEqual([8192, 4096]);
  });

  test("leaves the merge to the model's rules, and so can disagree", async () => {
    const trace = blkparse(...waited("2 Q W 8 + 8"));
    const stats = await run(trace, { ...CAPTURED, limits: { max_sectors: 8 } });
    expect(stats).toMatchObject({ verdict: "disagrees", requestBytes: [4096, 4096] });
    expect(stats.verdict_reasons.join()).not.toContain("captured");
  });

  test("is swept as its I/Os alone would be", async () => {
    const sweep = async (trace, options) => (await findLeaks(input(trace), options)).sweep;
    const alone = await sweep("api,op,offset,length\naio,write,0,4096\n", { memory: "contiguous" });
    expect((await sweep(blkparse(...waited("2 Q W 8 + 8")), CAPTURED)).tried).toEqual(alone.tried);
  });
});

test("the disk fails just the I/Os that failed, and any other failure in the model disagrees", async () => {
  const trace = blkparse(...[0, -28, 0].flatMap((error) => ["1 Q W 0 + 8", "1 D W 0 + 8", `0 C W 0 + 8 [${error}]`]));
  expect(await run(trace, CAPTURED)).toMatchObject({
    verdict: "clean",
    results: [4096, -5, 4096],
    evidence: { results: { predicted: 0, fitted: { failure: 1 } } },
  });
  expect((await run(trace, { limits: { bad_sectors: "0-7" } })).mismatches).toMatchObject({
    total: 2,
    first_line: 1,
    model: "EIO",
  });
});

test("a trace with no requests is refused", async () => {
  expect((await refusal(run("op,offset,length\nread,0,512\n", CAPTURED))).problem).toMatch(/this csv trace has none/);
  expect((await refusal(findLeaks(null, CAPTURED))).problem).toMatch(/block-level capture/);
});

describe("on the command line", () => {
  const trace = blkparse(
    ...split(8192, 256, 256, 88),
    ...plainIos(5000),
    "1 Q W 0 + 8",
    "1 I W 0 + 8",
    "2 Q W 8 + 8",
    "0 D W 0 + 16",
  );
  const { folder } = scratch({ "t.txt": trace });
  const cli = (line: string, options = {}) => bioreplay(line.split(" "), { cwd: folder, ...options });
  const json = (line: string, options = {}) => JSON.parse(cli(`${line} --format json`, options).stdout);

  test("a pipe and threads give what the file does", () => {
    const whole = json("run t.txt --device captured");
    expect(whole.requests.total).toBe(5004);
    expect(json("run - --device captured", { input: trace })).toEqual(whole);
    expect(json("run t.txt --device captured --jobs 2")).toEqual(whole);
    expect(json("run t.txt --jobs 2")).toEqual(json("run t.txt"));
  });

  test("the saved device gives the same splits, and never replaces the trace", () => {
    cli("run t.txt --device captured --save-device disk.json");
    expect(json("run t.txt --device disk.json").splits.total).toBe(2);
    expect(cli("run t.txt --device captured --save-device t.txt").status).toBe(2);
  });

  test("fitted memory is scattered pages to explain and compare, and no iovecs", () => {
    const input = blkparse(...split(0, 1344, 704), ...split(8192, 1400, 648), ...split(16384, 2048));
    const { advice } = json("explain - --device captured", { input });
    expect(advice).toMatchObject([
      { change: expect.stringContaining("huge pages"), requests_before: 5, requests_after: 3 },
    ]);
    const { variants, verdict_reasons } = json("compare - --device captured --vary memory=trace,thp", { input });
    expect(variants.map(({ stats }) => stats.requests.total)).toEqual([5, 3]);
    expect(verdict_reasons.join(" ")).toMatch(/With memory=trace: Fitted.*consistent with max_segments/);
  });

  test("compare and explain accept --device captured", () => {
    const { variants } = json("compare t.txt --vary device=nvme,captured");
    expect(variants.map(({ stats }) => stats.verdict)).toEqual(["disagrees", "clean"]);
    expect(json("explain t.txt --line 1")).toMatchObject({ verdict: "disagrees" });
    expect(json("explain t.txt --line 1 --device captured")).toMatchObject({ verdict: "clean" });
  });
});
