// The sweep with no trace, narrowed or on a small budget. test/system has it at full size.
import { describe, expect, test } from "vitest";
import { loadSpace } from "../../src/analysis/sweep/generated/space.js";
import { sweepDisks } from "../../src/boot/sweep-disks.js";
import { findLeaks } from "../../src/index.js";
import { VERSIONS } from "../../src/kernels/versions/index.js";
import { EXIT_PATHS } from "../../src/model/exits.js";
import { BASE_STEPS } from "../../src/model/steps.js";
import { bioreplay } from "../support/cli.js";
import { kindsIn, patchOf } from "../support/leaks.js";
import { pagemap, refusal } from "../support/replay.js";
import { saved } from "../support/scratch.js";

/** Enough for the grid of one kernel, and for its part on raw devices under one policy. */
const ONE_KERNEL = { kernel: "6.12", budget: 50_000 };
const RAW_DEVICES = { kernel: "6.12", filesystem: "none", onFault: "partial", budget: 18_000 };

const wrapping = (...steps) => patchOf((base) => Object.fromEntries(steps.map((step) => [step, base[step]])));

test("it reaches every error path and every step, and finds nothing in a patch that changes nothing", async () => {
  // One of each way to fill a bio. Together they have every error path.
  const kernels = ["4.17", "6.12", "7.1"];
  const patch = { ...wrapping(...Object.keys(BASE_STEPS)), kernels };
  const stats = await findLeaks(null, { patches: [patch], budget: 115_000 });
  expect(stats).toMatchObject({ verdict: "clean", sweep: { paths_not_reached: [], space: { kernels } } });
  expect(Object.keys(stats.sweep.paths_reached)).toEqual(Object.keys(EXIT_PATHS).sort());
  expect(Object.keys(BASE_STEPS).filter((step) => !(stats.sweep.steps[step] > 30))).toEqual([]);
});

test("with no option, it has every kernel, and every disk that a booted kernel is given", async () => {
  const { kernels } = await loadSpace({});
  expect(kernels.map(({ kernel }) => kernel.version).sort()).toEqual(VERSIONS.toSorted());
  const guestDisks = (await sweepDisks({})).map(({ name }) => name);
  expect(guestDisks).toContain("nvme max_sectors=16");
  expect(kernels[0].devices.map(({ label }) => label)).toEqual(expect.arrayContaining(guestDisks));
});

test("a step that the options put out of reach makes it incomplete, and it says what would reach it", async () => {
  const stats = await findLeaks(null, {
    ...RAW_DEVICES,
    device: "sata",
    patches: [wrapping("refuseAppend", "fillBio")],
  });
  expect(stats).toMatchObject({ verdict: "incomplete", sweep: { complete: true, steps: { refuseAppend: 0 } } });
  expect(stats.verdict_reasons.join()).toMatch(/refuseAppend never ran.*--device zns/);
});

test("a budget that ends within the grid makes it incomplete", () => {
  expect(bioreplay(["leaks", "--budget", "100", "--strict"])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/Verdict +Incomplete.*cut\s+short/s),
  });
});

test("one seed gives one result, and another seed another", async () => {
  const [first, again, other] = await Promise.all([1, 1, 2].map((seed) => findLeaks(null, { budget: 3000, seed })));
  expect(again).toEqual(first);
  expect(other.sweep.paths_reached).not.toEqual(first.sweep.paths_reached);
});

test.each([
  [
    { memory: "thp", onFault: "rollback", device: "usb" },
    { memory: ["thp"], on_fault: ["rollback"], devices: ["usb"] },
  ],
  [
    {
      pagemap: pagemap("0x7000000,4096,8192,1,rw,anon"),
      extents: saved("offset,length,device_offset\n0,1048576,512\n"),
    },
    { memory: ["pagemap"], targets: ["file"] },
  ],
  [
    { kernel: undefined, budget: 30_000, patches: [{ ...wrapping("fillBio"), kernels: ["4.19"] }] },
    { kernels: ["4.19"] },
  ],
])("%j narrows it", async (options, space) => {
  expect(await findLeaks(null, { ...ONE_KERNEL, ...options })).toMatchObject({ verdict: "clean", sweep: { space } });
});

test("a patch that refuses good I/O is not called Clean", async () => {
  const patch = patchOf((base) => ({
    fillBio: (io, ...rest) => (io.path === "async" ? -22 : base.fillBio(io, ...rest)),
  }));
  const { verdict_reasons } = await findLeaks(null, { ...RAW_DEVICES, patches: [patch] });
  expect(verdict_reasons.join(" ")).toMatch(/^No findings.*changes the result.*gives EINVAL, not [\d,]+ bytes/);
});

test("a step that throws is the user's error, with a way to see it again, unless there is a finding to show", async () => {
  const throwing = (base) => ({
    ...base,
    refuseAppend() {
      throw new Error("oops");
    },
  });
  const error = await refusal(findLeaks(null, { ...RAW_DEVICES, patches: [patchOf(throwing)] }));
  expect(error.message).toMatch(/threw in refuseAppend.*oops.*,append,.* && bioreplay run repro.csv/);
  const stats = await findLeaks(null, { ...RAW_DEVICES, patches: [patchOf(throwing), "same-page-leak"] });
  expect(kindsIn(stats)).toEqual(["leak"]);
  expect(stats.sweep.patch_errors.first).toContain("oops");
});

test.each(["--head=3", "--fault-rate=0.5", "--skip-bad-lines", "--detail=-"])("%s needs a trace", (option) => {
  expect(bioreplay(["leaks", option])).toMatchObject({ status: 2, stderr: expect.stringContaining("needs a trace") });
});

test("a patch that lets nothing reach the device leaves it incomplete", async () => {
  const stats = await findLeaks(null, { ...RAW_DEVICES, patches: [patchOf(() => ({ fillBio: () => -22 }))] });
  expect(stats.verdict).toBe("incomplete");
  expect(stats.verdict_reasons.join()).toContain("No request reached");
});

test("steps that a patch only passes on from base, among its own, do not count as patched", async () => {
  const patch = patchOf((base) => ({ ...base, endClone() {} }));
  expect(Object.keys((await findLeaks(null, { budget: 10, patches: [patch] })).sweep.steps)).toEqual(["endClone"]);
});

describe("a bug of real releases", () => {
  test.each([
    ["4.17", ["bvec-array-leak", "last-error-lost"]],
    ["5.10", ["append-leak"]],
    ["6.1", ["folio-release-leak"]],
    ["6.18", ["align-down-leak"]],
  ])("is named on %s, where a workload shows it", async (kernel, names) => {
    const { known_bugs } = await findLeaks(null, { kernel, filesystem: "none", budget: 6000 });
    expect(known_bugs).toMatchObject(names.map((name) => ({ name, found_by: "sweep", first_line: null })));
  });

  test.each([
    ["nothing was run", { budget: 0 }],
    ["the memory has no large folio for it to show in", { memory: "scattered" }],
  ])("is not said to be found if %s", async (_, options) => {
    expect(await findLeaks(null, { ...RAW_DEVICES, kernel: "6.1", ...options })).not.toHaveProperty("known_bugs");
  });
});
