import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { findLeaks, replay } from "../../src/index.js";
import { loadRelease } from "../../src/input/config/kernel-source.js";
import { appliesTo } from "../../src/kernels/apply.js";
import { BUILT_IN_PATCHES } from "../../src/kernels/patches/index.js";
import { csvOf, devices, memories, placed, seeded, VERSIONS, workloads } from "../support/arbitraries.js";
import { bioreplay } from "../support/cli.js";
import { KINDS, rerun } from "../support/leaks.js";
import { referenceRuns } from "../support/reference-runs.js";
import { input, roomy, rows } from "../support/replay.js";
import { example } from "../support/scratch.js";

const flagsOf = (options) => Object.entries(options).flatMap(([name, value]) => [`--${name}`, value]);

describe("a fault-free trace", () => {
  test("has no fault column", () => {
    expect(readFileSync(example("error-paths.csv"), "utf8")).toMatch(/^api,op,offset,iov$/m);
  });

  const optionsFor = (patch) => ({
    kernel: ["6.12", ...VERSIONS].find((version) => appliesTo(patch, version)),
    device: "zns",
    memory: "thp",
  });

  test.each(BUILT_IN_PATCHES)("shows what $name does, and each reproducer shows it again", async (patch) => {
    const options = { ...optionsFor(patch), patches: [patch.name] };
    const { findings } = await findLeaks(example("error-paths.csv"), options);
    expect([...new Set(findings.map(({ kind }) => kind))]).toEqual(KINDS[patch.name]);
    for (const { kind, site, exit, reproducer } of findings) {
      const again = await replay(input(reproducer.trace), options);
      expect(again.findings).toContainEqual(expect.objectContaining({ kind, site, exit }));
    }
  });

  // One needs another kernel, and one has two findings and implies a policy.
  test.each(["align-down-leak", "rollback-as-posted"])("gives printed reproducers of %s that run", (name) => {
    const options = optionsFor(BUILT_IN_PATCHES.find((patch) => patch.name === name));
    const { status, stdout } = bioreplay(["leaks", example("error-paths.csv"), ...flagsOf(options), "--patch", name]);
    const reruns = rerun(stdout);
    expect(status).toBe(1);
    expect(reruns.map(({ title }) => title.split(" ")[0])).toEqual(KINDS[name]);
    for (const again of reruns)
      expect(again).toMatchObject({ status: 1, stdout: expect.stringContaining(`: ${again.title}\n`) });
  });
});

test("a reproducer carries the parts of the pagemap, extents and device that it needs", () => {
  const { trace, options } = referenceRuns().find(({ name }) => name.endsWith("faults-xfs"));
  const reruns = rerun(bioreplay(["leaks", trace, ...flagsOf(options), "--on-fault", "keep"]).stdout);
  expect(reruns.map(({ title }) => title)).toEqual([expect.stringContaining("iomap-fill-failed")]);
  expect(reruns[0]).toMatchObject({ status: 1, stdout: expect.stringContaining(reruns[0].title) });
});

test("a reproducer is the smallest trace: one good page and one bad", async () => {
  const { findings } = await findLeaks(input(rows("sync,write,65536,0x10000000+65536 0x20000000+65536")), {
    onFault: "keep",
  });
  const [header, ...body] = findings[0].reproducer.trace.trim().split("\n");
  const cells = Object.fromEntries(header.split(",").map((name, at) => [name, body[0].split(",")[at]]));
  expect(body).toHaveLength(1);
  expect(cells).toMatchObject({ offset: "0", fault: "page:1" });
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

  test("that were not tried reach no error path", async () => {
    expect((await findLeaks(TRACE, { device, budget: 0 })).sweep.paths_reached).toEqual({});
  });

  test("at the ends of every shape come before any others", async () => {
    const trace = input(rows("sync,read,0,?+64k", "sync,write,0,?+64k"));
    // Each has an allocation, a request, and its first two and last pages.
    const { sweep } = await findLeaks(trace, { budget: 10 });
    expect(sweep.tried).toEqual({ page: 6, alloc: 2, request: 2 });
  });
});

describe("a bug of real releases is said to be found", () => {
  // Completion on some releases of 6.1 leaks a pin of any such buffer, with no fault.
  const options = { kernel: "6.1", memory: "thp" };

  test("by the replay if it needs no fault, though the trace's own fault hid it", async () => {
    const trace = input(rows("sync,read,0,0x10000200+4096,page:0"));
    expect(await replay(trace, options)).not.toHaveProperty("known_bugs");
    expect((await findLeaks(trace, { ...options, budget: 0 })).known_bugs).toMatchObject([
      { name: "folio-release-leak", found_by: "replay", first_line: 2 },
    ]);
  });

  test("by the sweep only if the sweep tried a fault that shows it", async () => {
    // 4.17 leaks the bvec array of an I/O of more than four pages, if a page is bad.
    const trace = input(rows("sync,read,0,0x10000000+32768"));
    expect(await findLeaks(trace, { kernel: "4.17", budget: 0 })).not.toHaveProperty("known_bugs");
    expect((await findLeaks(trace, { kernel: "4.17" })).known_bugs).toMatchObject([
      { name: "bvec-array-leak", found_by: "sweep", first_line: 2 },
    ]);
  });
});

describe.each(VERSIONS)("unpatched %s sweeps clean", (kernel) => {
  // A kernel that fills in one round does the same under both, and `rollback` turns on more checkers.
  const POLICIES = loadRelease(kernel).kernel.fill === "one-iovec" ? ["rollback"] : ["partial", "rollback"];
  const CLEAN = { findings: [], sweep: { complete: true } };

  test.each(POLICIES)("on the example under %s", async (onFault) => {
    const options = { kernel, onFault, device: "zns", memory: "thp" };
    expect(await findLeaks(example("error-paths.csv"), options)).toMatchObject(CLEAN);
  });

  test("on random traces", async () => {
    const traces = workloads(["sync", "aio", "uring", "uring-fixed", "splice"], ["read", "write", "append"]);
    await fc.assert(
      fc.asyncProperty(devices, memories, traces, async (device, memory, workload) => {
        const trace = input(csvOf(placed(workload, device.logical_block_size)));
        for (const onFault of POLICIES)
          expect(await findLeaks(trace, { kernel, device, memory, onFault })).toMatchObject(CLEAN);
      }),
      seeded(20),
    );
  });
});
