// The rules are read in iomap, XFS and ext4. test/fixtures/reference-runs has them on real kernels.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { explain } from "../../src/analysis/explain/explain.js";
import { RangeSet } from "../../src/base/range-set.js";
import { findLeaks, mergeStats, replay } from "../../src/index.js";
import { seeded } from "../support/arbitraries.js";
import { bioreplay, shell } from "../support/cli.js";
import { rerun } from "../support/leaks.js";
import { batch, input, refusal, roomy, rows, run } from "../support/replay.js";
import { saved, scratch } from "../support/scratch.js";
import { partition } from "../support/stacks.js";

const extentsOf = (...lines) => saved(`offset,length,device_offset,state,file\n${lines.join("\n")}\n`);
/** Written, unwritten, a hole, and written again, 64 KiB of each. */
const SPARSE = extentsOf("0,64k,1m,written", "64k,64k,1088k,unwritten", "192k,64k,4m,");
const on = (filesystem, extents = SPARSE) => ({ filesystem, extents, device: roomy() });
const biosOf = ({ batches }) => batches.map(({ bios }) => bios.map(([sector, bytes]) => [sector, bytes]));

describe.each(["xfs", "ext4"])("on %s", (filesystem) => {
  test("holes and unwritten extents are read with no bio and no check of alignment", async () => {
    const stats = await run(rows("sync,read,65537,0x10001+100", "sync,read,130000,?+5000"), on(filesystem));
    expect(stats).toMatchObject({ results: [100, 5000], bios: { total: 0 }, pages: { acquired: 0 } });
  });

  test("a write makes its blocks written, and joins them to the extent that they continue", async () => {
    const stats = await run(
      rows("sync,read,60k,?+8192", "sync,write,64k,?+4096", "sync,read,60k,?+12288"),
      on(filesystem),
    );
    expect(biosOf(stats)).toEqual([[[2168, 4096]], [[2176, 4096]], [[2168, 8192]]]);
  });

  test("a write that fails leaves them unwritten", async () => {
    const stats = await run(rows("sync,write,64k,?+4096,device", "sync,read,64k,?+4096"), on(filesystem));
    expect(biosOf(stats)[1]).toEqual([]);
  });

  test("a new block that is written in part is zeroed on both sides, once", async () => {
    const stats = await run(rows("sync,write,65k,?+512", "sync,write,66k,?+512"), on(filesystem));
    expect(biosOf(stats)).toEqual([
      [
        [2176, 1024],
        [2178, 512],
        [2179, 2560],
      ],
      [[2180, 512]],
    ]);
    expect(stats).toMatchObject({ results: [512, 512], file_events: { zeroed: 2 } });
  });

  test("a write to a hole is placed after the extent before, and the verdict says that this is assumed", async () => {
    const stats = await run(rows("sync,write,128k,?+4096"), on(filesystem));
    expect(biosOf(stats)).toEqual([[[2304, 4096]]]);
    expect(stats.verdict_reasons.join()).toMatch(/^No findings.*location of 1 new extent was assumed/);
  });

  test("an append moves the end that later reads meet", async () => {
    const trace = rows("sync,read,0,?+8192", "sync,write,0,?+4608", "sync,read,0,?+8192", "sync,read,4608,?+512");
    expect((await run(trace, on(filesystem, extentsOf("0,,,end")))).results).toEqual([0, 4608, 4608, 0]);
  });

  test("appends in one batch never merge, though overwrites do", async () => {
    const writes = (first) => batch(...[0, 4, 8].map((kib) => `aio,write,${first + kib}k,?+4096`));
    expect((await run(writes(256), on(filesystem))).merges.total).toBe(0);
    expect((await run(writes(192), on(filesystem))).merges.total).toBe(2);
  });

  test("FUA is kept only by a write that changes no metadata", async () => {
    const writes = (first) =>
      `batch,op,offset,length,io_flags\n${[0, 4, 8].map((kib) => `1,write,${first + kib}k,4k,fua\n`).join("")}`;
    expect((await run(writes(0), on(filesystem))).merges.total).toBe(0);
    expect((await run(writes(64), on(filesystem))).merges.total).toBe(2);
  });
});

test.each([
  ["xfs", [4, 4, 4, 4, 4]],
  ["ext4", [16, 4]],
])("%s allocates for a large write in pieces of %j MiB", async (filesystem, mebibytes) => {
  const stats = await run(rows("sync,write,0,?+20m"), {
    ...on(filesystem, extentsOf("0,,,end")),
    memory: "contiguous",
  });
  expect(biosOf(stats)[0].map(([, bytes]) => bytes / 2 ** 20)).toEqual(mebibytes);
});

test("a file system with no extents is one written file, and none is the raw device", async () => {
  const read = rows("aio,read,1g,?+8192,page:1");
  expect((await run(read, { filesystem: "ext4" })).results).toEqual([-14]);
  expect(await run(read, { filesystem: "none", extents: SPARSE })).toMatchObject({
    results: [4096],
    warnings: [expect.stringMatching(/no effect/)],
  });
});

describe("several files", () => {
  const extents = extentsOf("0,4k,0,,data/a", "0,4k,4k,,data/b", "0,4k,8k,unwritten,c", "0,4k,12k,,log/a");
  const reads = (...names) => `batch,op,offset,length,device\n${names.map((name) => `1,read,0,4k,${name}\n`).join("")}`;

  test("each have their own extents, on one disk", async () => {
    const stats = await run(reads("/srv/data/a", "b", "./c"), { extents, device: roomy() });
    expect(stats.batches[0].requests).toEqual([[0, 8192, 2]]);
    expect(stats.verdict).toBe("clean");
  });

  test.each([
    ["d", /no file "d"/],
    ["other/b", /no file "other.b"/],
    ["a", /could be any of "data.a", "log.a"/],
    ["", /names no file/],
    ["/old/data/b", /both match one file/],
  ])("and %j is refused", async (name, problem) => {
    expect(await refusal(run(reads("b", name), { extents }))).toMatchObject({
      line: 3,
      problem: expect.stringMatching(problem),
    });
  });

  test("wait only for their own I/O", async () => {
    const trace = "batch,op,offset,length,device\n1,read,0,512,b\n1,read,512,512,b\n1,write,4k,512,c\n";
    expect((await run(trace, { extents, filesystem: "ext4" })).file_events.waited_for_others).toBeUndefined();
    expect((await run(trace.replace(",c", ",b"), { extents, filesystem: "ext4" })).file_events.waited_for_others).toBe(
      1,
    );
  });

  test.each([
    ["/srv/a", "clean"],
    ["b", "incomplete"],
  ])("if only a is listed, %s is %s", async (name, verdict) => {
    expect((await run(reads(name), { extents: extentsOf("0,4k,0,,a") })).verdict).toBe(verdict);
  });

  test("that lie past the device's end, or on the same blocks, are not called clean", async () => {
    const whyOf = async (options) => (await run(reads("b"), options)).config.not_modelled.join();
    expect(await whyOf({ extents, limits: { capacity_sectors: 24 } })).toMatch(/past the end/);
    expect(await whyOf({ extents: extentsOf("0,8k,0,,a", "0,4k,4k,,b") })).toMatch(/shared extents/);
  });

  test("with the extents of just one are not called clean", async () => {
    expect(await run(reads("a", "b"), { extents: SPARSE })).toMatchObject({
      verdict: "incomplete",
      requests: { total: 2 },
    });
  });
});

describe("extents that are not those of the traced file", () => {
  test("disagree with the bytes that its calls returned", async () => {
    const trace = "op,offset,length,real_result\nread,0,4096,4096\n";
    expect((await run(trace, { extents: extentsOf("0,,,end") })).verdict).toBe("disagrees");
    expect((await run(trace, { extents: SPARSE })).verdict).toBe("clean");
  });

  test("are not called Clean if they leave nothing to read", async () => {
    expect((await run(rows("sync,read,0,?+4096"), { extents: extentsOf("1m,,,end") })).verdict_reasons).toEqual([
      "No findings in 1 I/O.",
      expect.stringMatching(/^No I\/O reached the device/),
    ]);
  });

  test.each([
    ["", "", "clean"],
    ["|O_TRUNC", "", "incomplete"],
    ["|O_APPEND", "", "incomplete"],
    ["", "ftruncate(3, 0) = 0", "incomplete"],
    ["", "fallocate(3, 0, 0, 8192) = 0", "incomplete"],
  ])("opened with %j and then %j are %s, also once converted", async (flags, call, verdict) => {
    const strace = `openat(AT_FDCWD, "f", O_RDWR|O_DIRECT${flags}) = 3\n${call}\npwrite64(3, ""..., 4096, 0) = 4096\n`;
    for (const trace of [strace, bioreplay(["convert", "-"], { input: strace }).stdout]) {
      expect((await run(trace, { extents: SPARSE })).verdict).toEqual(verdict);
      expect((await run(trace)).verdict).toBe("clean");
    }
  });
});

describe("what earlier writes made of a file", () => {
  // The last read has a bio, and so a fault point, only because of the write.
  const trace = (fault = "") =>
    rows("sync,write,64k,?+8192", "sync,read,0,?+512", "sync,read,0,?+512", `sync,read,64k,?+8192,${fault}`);

  test("holds for explain", async () => {
    expect((await explain([input(trace())], { extents: SPARSE, line: 5 })).requests).toBe(1);
  });

  test("is extracted so that the last I/O gives what it did in the whole run", async () => {
    const io = fc.tuple(fc.constantFrom("read", "write", "write"), fc.nat(600), fc.integer({ min: 1, max: 200 }));
    const property = fc.asyncProperty(
      fc.constantFrom("xfs", "ext4"),
      fc.array(io, { minLength: 2, maxLength: 8 }),
      async (filesystem, ios) => {
        const text = rows(...ios.map(([op, sector, sectors]) => `sync,${op},${sector * 512},?+${sectors * 512}`));
        const { results, requests } = (await run(text, on(filesystem))).batches.at(-1);
        const story = await explain([input(text)], { ...on(filesystem), line: ios.length + 1 });
        const sectors = story.steps.flatMap((step) =>
          step.function === "blk_mq_start_request"
            ? Number(/sector ([\d,]+)/.exec(step.text)[1].replaceAll(",", ""))
            : [],
        );
        expect(story.result).toEqual(results[0]);
        expect(sectors.sort((a, b) => a - b)).toEqual(requests.map(([sector]) => sector));
      },
    );
    await fc.assert(property, seeded(150));
  });

  test("holds for the sweep", async () => {
    expect((await findLeaks(input(trace()), { extents: SPARSE })).sweep.tried).toEqual({
      page: 5,
      alloc: 3,
      request: 3,
    });
  });

  test("holds in each shard", async () => {
    const path = saved(trace());
    const shards = [1, 2, 3].map((index) => replay(path, { extents: SPARSE, shard: { index, count: 3 } }));
    expect(mergeStats(await Promise.all(shards))).toEqual(await replay(path, { extents: SPARSE }));
  });

  test("leaves saved shards adding up to exactly the bytes of the whole run", () => {
    const device = JSON.stringify({ name: "top", ...partition(0) });
    const { folder } = scratch({ "t.csv": `${trace()}uring,write,128k,?+4096,\n`, "d.json": device });
    const flags = `t.csv --extents ${SPARSE} --kernel 5.10.3 --device d.json --limit nr_requests=9 --format json`;
    const script = `for n in 1 2; do bioreplay run ${flags} --shard $n/2 -o $n.json; done; bioreplay merge 1.json 2.json --format json`;
    const whole = shell(`bioreplay run ${flags}`, folder).stdout;
    expect(shell(script, folder).stdout).toEqual(whole);
    expect(whole).toContain("unchecked_features");
  });

  test.each([[["--extents", SPARSE]], [[]]])("is in the reproducer, as is a file that was assumed: %#", (extents) => {
    const flags = [...extents, "--filesystem", "ext4", "--on-fault", "keep"];
    const { stdout } = bioreplay(["run", "-", ...flags], { input: trace("page:1") });
    expect(rerun(stdout)).toMatchObject([{ status: 1, stdout: expect.stringContaining("a file on ext4") }]);
  });
});

test("a set of ranges has what was added, and an edge wherever that changes", () => {
  // Units of 16 MiB, so that ranges cross the set's buckets.
  const UNIT = 2 ** 24;
  const ranges = fc.array(fc.tuple(fc.nat(30), fc.integer({ min: 1, max: 9 })), { maxLength: 8 });
  const property = fc.property(ranges, (added) => {
    const [recent, set] = [new RangeSet(), new RangeSet()];
    for (const [start, length] of added) recent.add(start * UNIT, (start + length) * UNIT);
    recent.moveInto(set);
    const has = (at) => added.some(([start, length]) => at >= start && at < start + length);
    for (let at = 0; at < 40; at++) {
      const edge = set.edgeAfter(at * UNIT, 41 * UNIT) / UNIT;
      expect(set.has(at * UNIT)).toEqual(has(at));
      expect(recent.has(at * UNIT)).toBe(false);
      expect(edge).toBeGreaterThan(at);
      for (let within = at; within < edge; within++) expect(has(within)).toBe(has(at));
    }
  });
  fc.assert(property, seeded(100));
});
