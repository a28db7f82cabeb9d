// How a batch is prepared for a real kernel, and what becomes of the guest's report.
import fc from "fast-check";
import { expect, test } from "vitest";
import { batchDifference } from "../../src/analysis/evidence/batches.js";
import { detailOf } from "../../src/analysis/replay/detail.js";
import { comparisonFor } from "../../src/boot/difference.js";
import { fileSteps } from "../../src/boot/host/guest-program.js";
import { GuestStopped } from "../../src/boot/host/machine.js";
import { GUEST_FINDINGS, observationIn } from "../../src/boot/host/observation.js";
import { limitGaps, modelOf } from "../../src/boot/models.js";
import { makeReal } from "../../src/boot/real-outcome.js";
import { modelOutcome, stage, systemFor } from "../../src/boot/stage.js";
import { symptomOfStop, symptomsIn } from "../../src/boot/symptoms.js";
import { traceCases } from "../../src/boot/trace-cases.js";
import { traitsOf } from "../../src/boot/traits.js";
import { Triage } from "../../src/boot/triage.js";
import { batchOf } from "../../src/workload/call.js";
import { batch, input, pagemap, refusal, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

async function staged(trace, options = {}) {
  const { testCases, disks, system } = await traceCases([input(trace)], options, false, {});
  const model = modelOf(system, disks[0], {}, disks[0].badAreaBytes);
  const plan = (testCase) => {
    const { program, omissions } = stage(testCase, model);
    const on = systemFor(program, model);
    const outcome = modelOutcome(program, on);
    return { testCase, program, omissions, system: on, outcome, traits: traitsOf(testCase, program, outcome) };
  };
  return { ...plan(testCases.at(-1)), plan, model };
}

const PAGE = 4096;

test("the guest's memory gives the counts of the layout that was asked for", async () => {
  const buffer = fc
    .tuple(fc.nat(3000), fc.integer({ min: 1, max: 400 }))
    .map(([at, sectors]) => `${0x7f0000000000 + at * 1536}+${sectors * 512}`);
  const layouts = fc.constantFrom("scattered", "thp", "folios:64k", "runs:3");
  const property = fc.asyncProperty(fc.array(buffer, { minLength: 1, maxLength: 4 }), layouts, async (iov, memory) => {
    const trace = rows(`aio,read,0,${iov.join(" ")},`);
    const { outcome, program } = await staged(trace, { memory });
    expect(detailOf(outcome, batchOf(program.rows), 1, false)).toEqual((await run(trace, { memory })).batches[0]);
  });
  await fc.assert(property, { seed: 14, numRuns: 60 });
});

test("a page fault becomes a hole, and a pagemap's own holes and read-only pages stay", async () => {
  const map = pagemap("0x10000,2,100,1,rw,anon", "0x12000,1,300,1,r,anon");
  const { program } = await staged(rows("sync,read,0,0x10000+16384,page:1"), { pagemap: map });
  const first = program.rows[0].iovAddresses[0] / PAGE;
  const bad = [...program.badPages].map(([vpn, access]) => [vpn - first, access]).sort();
  expect(bad).toEqual([
    [1, "unmapped"],
    [2, "read-only"],
    [3, "unmapped"],
  ]);
  expect(program.areas.map(({ kind, pages }) => [kind, pages])).toEqual([
    ["CONTIGUOUS", 2],
    ["SCATTERED", 1],
  ]);
});

test("a hole in hugetlb memory comes just after a whole huge page", async () => {
  const { program } = await staged(rows("sync,read,0,0x40005000+16384,page:2"), { memory: "hugetlb" });
  const [huge, small] = program.areas;
  expect({ huge, small }).toMatchObject({ huge: { kind: "HUGETLB" }, small: { kind: "SCATTERED" } });
  expect([...program.badPages.keys()]).toEqual([huge.vpn + 512]);
});

test("a device fault moves its request, and no other, onto a bad block", async () => {
  const { program, outcome, system } = await staged(rows("sync,read,0,0x10000+24576,device:1"), {
    limits: { max_sectors: 16 },
  });
  const requests = outcome.requests.inUse().toSorted((a, b) => a.startBytes - b.startBytes);
  expect(
    requests.map(({ startBytes, sizeBytes }) => system.limits.badSectors.anyWithin(startBytes, sizeBytes)),
  ).toEqual([false, true, false]);
  expect(program.badBlocksBytes).toEqual([requests[1].startBytes]);
});

test.each([
  [rows("sync,append,0,0x10000+4096,"), {}, "zone appends"],
  [rows("sync,read,0,0x10000+4096,device:0"), { device: "sata" }, "no bad block"],
  [batch("aio,read,0,0x10000+4096,device:0", "aio,read,65536,0x20000+4096,device:0"), {}, "no bad block"],
  [rows("uring-fixed,read,0,0x10000+4096 0x20000+4096,"), {}, "vectored"],
])("what cannot be issued is named: %#", async (trace, options, what) => {
  expect((await staged(trace, options)).omissions).toEqual([expect.stringContaining(what)]);
});

test.each([
  ["written", []],
  ["unwritten", ["unwritten"]],
])("a write to a file's %s blocks fails on such blocks", async (state, events) => {
  const extents = saved(`offset,length,device_offset,state\n0,8192,0,${state}\n`);
  const { outcome } = await staged(rows("aio,write,0,0x10000+8192,device:0"), { extents });
  expect(outcome).toMatchObject({ exits: ["device-error"], fileEvents: events });
});

test("a file is shaped as earlier batches left it", async () => {
  const extents = saved("offset,length,device_offset,state\n0,8192,0,written\n8192,16384,65536,unwritten\n");
  const { program } = await staged(rows("sync,write,8192,0x10000+4096,", "sync,read,4096,0x10000+16384,"), { extents });
  expect(fileSteps(program)).toEqual([
    ["NEW_FILE", 0],
    ["WRITTEN", 0, 8192, 0],
    ["WRITTEN", 8192, 4096, 1],
    ["UNWRITTEN", 12288, 8192, 0],
    ["SIZE", 24576],
  ]);
});

test.each([
  [{ device: "zns" }, /zoned/],
  [{ batch: 2000 }, /1,024 rows/],
])("a guest is not given %j", async (options, problem) => {
  const trace = `op,offset,length\n${"read,0,4096\n".repeat(2000)}`;
  expect((await refusal(staged(trace, options))).problem).toMatch(problem);
});

test("a limit that the guest's disk lacks is a gap, but a preset's own is the kernel's to choose", async () => {
  const gapsWith = async (limits) => {
    const { testCase, model } = await staged(rows("sync,read,0,0x10000+4096,"), { limits });
    return limitGaps(testCase.disk, modelOf(model, testCase.disk, { max_segments: "127" }, null).limits.device).map(
      ({ what }) => what,
    );
  };
  expect(await gapsWith({})).toEqual([]);
  expect(await gapsWith({ max_segments: 5 })).toEqual(["nvme with max_segments 5 (it has 127)"]);
});

const observed = (...lines) => observationIn(lines);
const SOUND = ["Q 0 16", "D 0 16"];
const found = (finding) => `! ${GUEST_FINDINGS.indexOf(finding)}`;

test.each([
  [["H 2 2 0"], []],
  [["H 2 1 1", found("LEAK")], [{ kind: "leak", pages: 1, unfreedPages: 1, isConclusive: true }]],
  [["H 0 0 512", found("LEAK")], [{ kind: "leak", pages: 0, unfreedPages: 512, isConclusive: false }]],
  [["H 2 3 0", found("OVER_RELEASE")], [{ kind: "over-release", pages: 1 }]],
  [
    [found("NEVER_SENT"), "E 1"],
    [{ kind: "lost-error", detail: expect.stringMatching(/write returned 512 .*no request/) }],
  ],
  [[found("BAD_BLOCK_SUCCEEDED"), "E 0"], [{ kind: "lost-error", detail: expect.stringMatching(/read .*bad block/) }]],
  [[found("KERNEL_WARNING"), "K WARNING: CPU: 0 PID: 1 at a.c:1 f+0x1/0x2"], [{ kind: "warning", site: "f" }]],
  [[found("KERNEL_BUG"), "K BUG: KASAN: use-after-free in f+0x1/0x2"], [{ kind: "crash" }]],
])("the guest's %j is reported as %j", async (lines, symptoms) => {
  const { program } = await staged(batch("aio,read,0,0x10000+8192,", "aio,write,65536,0x20000+512,"));
  expect(symptomsIn(program, observed("I 8192 512", ...lines))).toMatchObject(symptoms);
});

test("a guest that stops has crashed, but a hang may be only a slow machine", () => {
  const lines = [
    "WARNING: CPU: 0 PID: 1 at a.c:1 early+0x1/0x2",
    "BUG: kernel NULL pointer dereference",
    "RIP: 0010:late+0x1/0x2",
  ];
  expect(symptomOfStop(new GuestStopped(false, lines, null))).toMatchObject({
    kind: "crash",
    site: "late",
    isConclusive: true,
  });
  expect(symptomOfStop(new GuestStopped(false, [], null))).toMatchObject({ kind: "crash", isConclusive: true });
  expect(symptomOfStop(new GuestStopped(true, [], null))).toMatchObject({ kind: "crash", isConclusive: false });
});

test.each([
  [["I 8192", "H 2 2 0", ...SOUND], undefined],
  [["I -22", "H 0 0 0"], { what: "results", real: "EINVAL", model: "8192" }],
  [["I 8192", "H 2 2 0", "Q 0 16", "D 8 8", "D 0 8"], { what: "requests", real: "0+8 8+8", model: "0+16" }],
  [["I 8192", "H 2 2 0", "Q 0 8", "Q 8 8", "D 0 16"], { what: "bios", real: "0+8 8+8", model: "0+16" }],
  [["I 8192", "H 2 2 0", "X 0 8", ...SOUND], { what: "splits", real: "1", model: "0" }],
  [["I 8192", "H 2 2 0", "M 0 8", ...SOUND], { what: "merges", real: "1", model: "0" }],
  [["I 8192", "H 4 4 0", ...SOUND], { what: "pins", real: "4", model: "2" }],
  [["I 8192", "H 2 1 0", ...SOUND], { what: "released pins", real: "1", model: "2" }],
])("%j differs from the model by %j", async (lines, difference) => {
  const plan = await staged(rows("sync,read,0,0x10000+8192,"));
  const observation = observed(...lines);
  expect(
    batchDifference(observation, plan.outcome, comparisonFor({ ...plan, observation }, plan.outcome, true)),
  ).toEqual(difference);
});

test("the stats get the kernel's requests, with the model's segments shared among them", async () => {
  const { outcome, program } = await staged(rows("sync,read,0,0x10000+16384,"));
  const real = makeReal(outcome, observed("I 16384", "H 4 3 0", "Q 0 32", "X 0 8", "D 0 8", "D 8 24"));
  expect(detailOf(real, batchOf(program.rows), 1, false)).toMatchObject({
    splits: 1,
    requests: [
      [0, 4096, 1],
      [8, 12288, 3],
    ],
    pinned: 4,
    unpinned: 3,
  });
});

/** Triage on a made-up kernel, which leaks a pin in the batches that `leaks` picks. */
async function triaged(trace, options, leaks, balance = "H 2 1 0") {
  const { testCase, plan, model } = await staged(trace, options);
  const gaps = [];
  const runner = {
    models: new Map([[testCase.disk, model]]),
    plan,
    note: (gap) => gaps.push(gap),
    async run(planned) {
      const results = planned.program.rows.filter(({ movesData }) => movesData).map(() => -14);
      const observation = observationIn([
        `I ${results.join(" ")}`,
        ...(leaks(planned) ? [balance, found("LEAK")] : ["H 0 0 0"]),
        "L",
      ]);
      return {
        ...planned,
        observation,
        symptoms: symptomsIn(planned.program, observation),
        failedAllocations: 0,
        before: null,
      };
    },
  };
  const triage = new Triage(runner, () => {});
  await triage.add(await runner.run(plan(testCase)));
  return { bugs: triage.bugs, gaps };
}

const THREE_IOS = batch(
  "uring,write,8192,0x10200+8192 0x50000+4096 0x90000+12288,",
  "uring,write,0,0x200000+8192,",
  "uring,read,65536,0x300000+4096,",
);

test("a finding is shrunk to what it needs, and named after that", async () => {
  const { bugs } = await triaged(THREE_IOS, { memory: "hugetlb" }, ({ traits }) =>
    ["async", "large folios", "several iovecs"].every((trait) => traits.has(trait)),
  );
  expect(bugs).toMatchObject([{ isConfirmed: true, site: "an aio read with large folios and several iovecs" }]);
  expect(bugs[0].smallest.testCase).toMatchObject({
    memory: { memory: "thp" },
    rows: [{ iovCount: 2, lengthBytes: 8192 }],
  });
});

test("a pin leak that does not repeat is a finding, but unfreed pages that do not are a gap", async () => {
  const once =
    (runs = 0) =>
    () =>
      runs++ === 0;
  expect(await triaged(THREE_IOS, {}, once())).toMatchObject({ bugs: [{ isConfirmed: false }], gaps: [] });
  expect(await triaged(THREE_IOS, {}, once(), "H 0 0 1")).toMatchObject({
    bugs: [],
    gaps: [{ what: expect.stringContaining("did not repeat") }],
  });
});
