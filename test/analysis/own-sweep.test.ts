// The sweep with no trace, narrowed or on a small budget. test/system has it at full size.
import { expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { BASE_STEPS } from "../../src/model/steps.js";
import { bioreplay } from "../support/cli.js";
import { kindsIn, patchOf } from "../support/leaks.js";
import { pagemap, refusal } from "../support/replay.js";
import { saved } from "../support/scratch.js";

/** Enough for the grid of one kernel. */
const ONE_KERNEL = { kernel: "6.12", budget: 90_000 };

const wrapping = (...steps) => patchOf((base) => Object.fromEntries(steps.map((step) => [step, base[step]])));

test("it reaches every error path and every step, and finds nothing in a patch that changes nothing", async () => {
  const { verdict, sweep } = await findLeaks(null, { patches: [wrapping(...Object.keys(BASE_STEPS))] });
  expect([verdict, sweep.paths_not_reached, sweep.space.kernels.length]).toEqual(["clean", [], 9]);
  expect(Object.keys(sweep.steps).filter((step) => sweep.steps[step] > 100)).toEqual(Object.keys(BASE_STEPS));
});

test("a step that the options put out of reach makes it incomplete, and it says what would reach it", async () => {
  const stats = await findLeaks(null, {
    ...ONE_KERNEL,
    device: "sata",
    patches: [wrapping("refuseAppend", "fillBio")],
  });
  expect(stats).toMatchObject({ verdict: "incomplete", sweep: { complete: true, steps: { refuseAppend: 0 } } });
  expect(stats.verdict_reasons.join()).toMatch(/refuseAppend never ran.*--device zns/);
});

test("a budget that ends within the grid makes it incomplete", () => {
  const { status, stdout } = bioreplay(["leaks", "--budget", "100", "--strict"]);
  expect([status, stdout]).toEqual([1, expect.stringMatching(/Verdict +Incomplete.*cut\s+short/s)]);
});

test("one seed gives one result, and another seed another", async () => {
  const [first, again, other] = await Promise.all([1, 1, 2].map((seed) => findLeaks(null, { budget: 3000, seed })));
  expect(again).toEqual(first);
  expect(other.sweep.paths_reached).not.toEqual(first.sweep.paths_reached);
});

test.each([
  [
    { memory: "thp", onFault: "rollback" },
    { memory: ["thp"], on_fault: ["rollback"] },
  ],
  [{ device: "usb" }, { devices: ["usb"] }],
  [{ pagemap: pagemap("0x7000000,4096,8192,1,rw,anon") }, { memory: ["pagemap"] }],
  [{ extents: saved("offset,length,device_offset\n0,1048576,512\n") }, { targets: ["file"] }],
  [{ kernel: undefined, patches: [{ ...wrapping("fillBio"), kernels: ["4.19"] }] }, { kernels: ["4.19"] }],
])("%j narrows it", async (options, space) => {
  expect(await findLeaks(null, { ...ONE_KERNEL, ...options })).toMatchObject({ verdict: "clean", sweep: { space } });
});

test("a patch that refuses good I/O is not called Clean", async () => {
  const patch = patchOf((base) => ({
    fillBio: (io, ...rest) => (io.path === "async" ? -22 : base.fillBio(io, ...rest)),
  }));
  const { verdict_reasons } = await findLeaks(null, { ...ONE_KERNEL, patches: [patch] });
  expect(verdict_reasons.join(" ")).toMatch(/^No findings.*changes the result.*gives EINVAL, not [\d,]+ bytes/);
});

test("a step that throws is the user's error, with a way to see it again, unless there is a finding to show", async () => {
  const throwing = (base) => ({
    ...base,
    refuseAppend() {
      throw new Error("oops");
    },
  });
  const error = await refusal(findLeaks(null, { ...ONE_KERNEL, patches: [patchOf(throwing)] }));
  expect(error.message).toMatch(/threw in refuseAppend.*oops.*,append,.* && bioreplay run repro.csv/);
  const stats = await findLeaks(null, { ...ONE_KERNEL, patches: [patchOf(throwing), "same-page-leak"] });
  expect([kindsIn(stats), stats.sweep.patch_errors.first]).toEqual([["leak"], expect.stringContaining("oops")]);
});

test.each(["--head=3", "--fault-rate=0.5", "--skip-bad-lines", "--detail=-"])("%s needs a trace", (option) => {
  expect(bioreplay(["leaks", option])).toMatchObject({ status: 2, stderr: expect.stringContaining("needs a trace") });
});

test("a patch that lets nothing reach the device leaves it incomplete", async () => {
  const stats = await findLeaks(null, { ...ONE_KERNEL, patches: [patchOf(() => ({ fillBio: () => -22 }))] });
  expect([stats.verdict, stats.verdict_reasons.join()]).toEqual([
    "incomplete",
    expect.stringContaining("No request reached"),
  ]);
});

test("steps that a patch only passes on from base, among its own, do not count as patched", async () => {
  const patch = patchOf((base) => ({ ...base, endClone() {} }));
  expect(Object.keys((await findLeaks(null, { budget: 10, patches: [patch] })).sweep.steps)).toEqual(["endClone"]);
});
