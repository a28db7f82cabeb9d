import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { runWhole } from "../../src/analysis/replay/run.js";
import { sectionsOf } from "../../src/model/counters.js";
import { bioreplay } from "../support/cli.js";
import { lines } from "../support/read.js";
import { recording } from "../support/recording.js";
import { input } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const TRACE = saved(
  lines(
    "batch,op,offset,length,device,thread,site",
    ...[0, 1, 2].map((at) => `1,write,${at * 4096},4096,log,writer,append`),
    "2,read,0,1m,table,reader,scan",
    "3,read,1,512,index,reader,probe",
  ),
);
const groupsOf = (...words: string[]) =>
  JSON.parse(bioreplay(["run", ...words, "--format", "json"]).stdout).groups.map((group) =>
    Object.values(group).join(" "),
  );

describe("--by", () => {
  // Name, I/Os, requests, splits, merges and failures. NVMe splits 1 MiB in two.
  test.each([
    ["file", ["index 1 0 0 0 1", "table 1 2 1 0 0", "log 3 1 0 2 0"]],
    ["thread", ["reader 2 2 1 0 1", "writer 3 1 0 2 0"]],
    ["site", ["probe 1 0 0 0 1", "scan 1 2 1 0 0", "append 3 1 0 2 0"]],
  ])("%s, worst first, also in threads", (by, groups) => {
    expect(groupsOf(TRACE, "--by", by)).toEqual(groups);
    expect(groupsOf(TRACE, "--by", by, "--jobs", "2")).toEqual(groups);
  });

  test("device is a recording's disk, and site its comment", () => {
    const path = saved(
      recording("# site 7: save%2C now < main", { length: 4096, site: 7 }, { length: 4096, site: 7, device: "g" }),
    );
    expect(groupsOf(path, "--by", "device")).toEqual(["sda 2 2 0 0 0"]);
    expect(groupsOf(path, "--by", "site")).toEqual(["save, now < main 2 2 0 0 0"]);
  });

  test("is refused if the trace does not say", () => {
    expect(bioreplay(["run", saved("op,offset,length\nread,0,4096\n"), "--by", "site"])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("names no site"),
    });
  });
});

describe("the range of an assumed layout", () => {
  const MIBS = saved(lines("op,offset,length", "read,0,1m", "read,1m,1m"));
  const rangeOf = (...words: string[]) =>
    /^Range +(.*(\n +.*)*)/m.exec(bioreplay(["run", ...words]).stdout)?.[1].replace(/\s+/g, " ");

  test.each([[[]], [["--jobs", "2"]]])("runs from scattered to contiguous, with %j", (words) => {
    // SATA takes 168 segments of up to 64 KiB.
    expect(rangeOf(MIBS, "--device", "sata", ...words)).toBe(
      "from scattered to contiguous memory: 4 to 2 requests, 512 to 32 segments, 2 to 0 splits, 512 to 2 bvecs",
    );
  });

  test("ends at what --memory contiguous gives, though shapes that repeat are replayed once", async () => {
    const row = fc.tuple(
      fc.constantFrom("sync", "aio", "uring"),
      fc.constantFrom("read", "write"),
      fc.constantFrom(0, 100, 512, 4096, 61440, 2 ** 20),
      fc.constantFrom(8192, 8200, 65536, 2 ** 20),
    );
    const limits = fc.record(
      {
        physical_block_size: fc.constant(4096),
        max_sectors: fc.constantFrom(64, 100),
        chunk_sectors: fc.constant(128),
        capacity_sectors: fc.constant(2100),
        bad_sectors: fc.constant("0-7"),
      },
      { requiredKeys: [] },
    );
    const property = fc.asyncProperty(fc.array(row, { minLength: 40, maxLength: 60 }), limits, async (rows, limits) => {
      const trace = [input(lines("api,op,offset,length", ...rows.map(String)))];
      const { stats, layoutShift } = await runWhole(trace, { device: "sata", limits }, { wantsRange: true });
      const { requests, bios } = (await runWhole(trace, { device: "sata", limits, memory: "contiguous" })).stats;
      expect(sectionsOf(layoutShift)).toMatchObject({
        requests: {
          total: requests.total - stats.requests.total,
          segments: requests.segments - stats.requests.segments,
        },
        bios: { bvecs: bios.bvecs - stats.bios.bvecs },
      });
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test("is given up if its second replays exceed the memo's hits by more than 50,000 I/Os", () => {
    // No two of these are alike, and each spans two pages.
    const distinct = (count: number) =>
      Array.from({ length: count }, (_, row) => `write,0,${4 * (row % 1024)}+${8192 + 512 * (row >> 10)}\n`).join("");
    const traceOf = (alike: number, count: number) =>
      saved(`op,offset,iov\n${"read,0,0+8192\n".repeat(alike)}${distinct(count)}`);
    const givenUp = "not counted, as too few batches repeat: run again with --memory contiguous";
    expect(rangeOf(traceOf(0, 50_000))).toMatch(/^from scattered/);
    expect(rangeOf(traceOf(0, 50_001))).toBe(givenUp);
    expect(rangeOf(traceOf(0, 110_000), "--jobs", "2")).toBe(givenUp);
    expect(rangeOf(traceOf(0, 50_001), "--no-memo")).toMatch(/^from scattered/);
    expect(rangeOf(traceOf(10_000, 55_000))).toMatch(/^from scattered/);
  });

  test("is left out where the layout is given, recorded, or makes no difference", () => {
    const large = recording({ iov: "0x10000+65536" });
    expect(rangeOf(saved(large.replace("memory: frames", "memory: huge pages only")))).toMatch(/2 to 1 requests/);
    const small = saved("op,offset,length\nread,0,4096\n");
    expect(rangeOf(MIBS, "--memory", "scattered")).toBeUndefined();
    expect(rangeOf(saved(large))).toBeUndefined();
    expect(rangeOf(small)).toBeUndefined();
  });
});
