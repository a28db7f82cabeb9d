import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { BUILT_IN_PATCHES } from "../../src/kernels/patches/index.js";
import { csvOf, devices, memories, placed, seeded, VERSIONS, workloads } from "../support/arbitraries.js";
import { bioreplay } from "../support/cli.js";
import { KINDS, rerun } from "../support/leaks.js";
import { referenceRuns } from "../support/reference-runs.js";
import { input, roomy, rows } from "../support/replay.js";
import { example } from "../support/scratch.js";

describe("a fault-free trace", () => {
  test("has no fault column", () => {
    expect(readFileSync(example("error-paths.csv"), "utf8")).toMatch(/^api,op,offset,iov$/m);
  });

  test.each(BUILT_IN_PATCHES)(
    "shows what $name does, and each printed reproducer shows it again",
    ({ name, kernels }) => {
      const kernel = kernels?.includes("6.12") === false ? kernels[0] : "6.12";
      const args = ["leaks", example("error-paths.csv"), "--device", "zns", "--memory", "thp", "--kernel", kernel];
      const { status, stdout } = bioreplay([...args, "--patch", name]);
      const reruns = rerun(stdout);
      expect([...new Set(reruns.map(({ title }) => title.split(" ")[0]))]).toEqual(KINDS[name]);
      expect(status).toBe(KINDS[name].length > 0 ? 1 : 0);
      for (const again of reruns)
        expect(again).toMatchObject({ status: 1, stdout: expect.stringContaining(`: ${again.title}\n`) });
    },
  );
});

test("a reproducer carries the parts of the pagemap, extents and device that it needs", () => {
  const { trace, options } = referenceRuns().find(({ name }) => name.endsWith("faults-xfs"));
  const flags = Object.entries(options).flatMap(([name, value]) => [`--${name}`, value]);
  const reruns = rerun(bioreplay(["leaks", trace, ...flags, "--on-fault", "keep"]).stdout);
  expect(reruns.map(({ title }) => title)).toEqual([expect.stringContaining("iomap-fill-failed")]);
  expect(reruns[0]).toMatchObject({ status: 1, stdout: expect.stringContaining(reruns[0].title) });
});

test("a reproducer is the smallest trace: one good page and one bad", async () => {
  const { findings } = await findLeaks(input(rows("sync,write,65536,0x10000000+65536 0x20000000+65536")), {
    onFault: "keep",
  });
  const [header, ...body] = findings[0].reproducer.trace.trim().split("\n");
  const cells = Object.fromEntries(header.split(",").map((name, at) => [name, body[0].split(",")[at]]));
  expect([body.length, cells.offset, cells.fault]).toEqual([1, "0", "page:1"]);
  expect(Number(cells.length)).toBeLessThanOrEqual(4096 + 512);
});

describe("fault points", () => {
  // Eight pages, a heap bvec array and two requests. The second row has the shape of the first.
  const TRACE = input(rows("sync,read,0,0x10000000+32768", "sync,read,1048576,0x20000000+32768"));
  const device = roomy({ max_segments: 4 });

  test("are each page, the allocation and each request of each distinct shape", async () => {
    const { sweep } = await findLeaks(TRACE, { device });
    expect(sweep).toMatchObject({ complete: true, shapes: 1, points: 11, tried: { page: 8, alloc: 1, request: 2 } });
    expect(Object.keys(sweep.paths_reached)).toEqual([
      "device-error",
      "later-round-failed",
      "simple-alloc-failed",
      "simple-fill-failed",
    ]);
    expect(sweep.paths_not_reached).toContain("loop-fill-failed");
  });

  test("that the budget leaves out are counted, and the verdict is not clean", () => {
    const { stdout } = bioreplay(["leaks", "-", "--limit", "max_segments=4", "--budget", "3"], { input: TRACE.data });
    expect(stdout).toMatch(/Left out +8 fault points in 1 shape.*line 2/);
    expect(stdout).toMatch(/Verdict +Incomplete/);
    expect(stdout).not.toMatch(/clean/i);
  });
});

describe.each(VERSIONS)("unpatched %s sweeps clean", (kernel) => {
  const POLICIES = ["partial", "rollback"];

  test.each(POLICIES)("on the example under %s", async (onFault) => {
    const { findings, sweep } = await findLeaks(example("error-paths.csv"), {
      kernel,
      onFault,
      device: "zns",
      memory: "thp",
    });
    expect([findings, sweep.complete]).toEqual([[], true]);
  });

  test("on random traces", async () => {
    const traces = workloads(["sync", "aio", "uring", "uring-fixed", "splice"], ["read", "write", "append"]);
    await fc.assert(
      fc.asyncProperty(devices, memories, traces, async (device, memory, workload) => {
        const trace = input(csvOf(placed(workload, device.logical_block_size)));
        for (const onFault of POLICIES) {
          const { findings, sweep } = await findLeaks(trace, { kernel, device, memory, onFault });
          expect([findings, sweep.complete]).toEqual([[], true]);
        }
      }),
      seeded(20),
    );
  });
});
