import { expect, test } from "vitest";
import { findLeaks } from "../../src/index.js";
import { bioreplay } from "../support/cli.js";
import { kindsIn, patchOf } from "../support/leaks.js";
import { input, refusal, roomy, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

/** Three extents of two pages, so three bios and three requests. */
const extents = saved("offset,length,device_offset\n0,8192,0\n8192,8192,65536\n16384,8192,131072\n");
const TRACE = rows("sync,write,0,?+24576");

const skippingRelease = (when) => {
  const ended = new WeakMap();
  return patchOf((base) => ({
    releasePages(io, bio) {
      ended.set(io, [...(ended.get(io) ?? []), bio.bvec(0).pfn]);
      if (!when(io, bio, ended.get(io))) base.releasePages(io, bio);
    },
  }));
};

test.each([
  ["the middle, the last and then the first bio complete", (_io, _bio, [a, b, c]) => c < a && a < b, /order:/],
  [
    "two bios fail",
    (io, bio) => bio.status !== 0 && bio !== io.firstBio && io.firstBio.status !== 0,
    /device:\d device:\d/,
  ],
])("the sweep finds a leak that needs %s", async (_, when, fault) => {
  const options = { extents, patches: [skippingRelease(when)] };
  const { findings } = await findLeaks(input(TRACE), options);
  expect(findings[0]).toMatchObject({ kind: "leak", reproducer: { trace: expect.stringMatching(fault) } });
  expect(kindsIn(await run(findings[0].reproducer.trace, options))).toEqual(["leak"]);
});

test("the sweep finds a leak that needs a bad page and a failed request", async () => {
  const hadBadPage = new WeakSet();
  const patch = patchOf((base) => ({
    abandonBio(io, bio) {
      hadBadPage.add(io);
      base.abandonBio(io, bio);
    },
    releasePages: (io, bio) => (hadBadPage.has(io) && bio.status !== 0 ? undefined : base.releasePages(io, bio)),
  }));
  const { findings } = await findLeaks(input(TRACE), { extents, patches: [patch] });
  expect(findings).toMatchObject([{ kind: "leak", reproducer: { trace: expect.stringMatching(/page:\d device:0/) } }]);
});

test.each([
  ["", [0, 1, 2]],
  ["order:2/0/1", [2, 0, 1]],
  ["order:1", [1, 0, 2]],
  ["order:at-once", [0, 1, 2]],
])("under the fault '%s', bios complete in the order %j", async (fault, order) => {
  const firstPfns = [];
  const patches = [skippingRelease((_io, bio) => void firstPfns.push(bio.bvec(0).pfn))];
  await run(rows(`sync,write,0,?+24576,${fault}`), { extents, patches });
  expect(firstPfns.map((pfn) => firstPfns.toSorted((a, b) => a - b).indexOf(pfn))).toEqual(order);
});

test("under order:at-once, a large bio is complete before the third is filled", async () => {
  const peakOf = async (fault) =>
    (await run(rows(`sync,write,0,?+3m,${fault}`), { device: roomy({ max_sectors: 2048 }) })).pages.peak_held;
  // Each waits in the plug until the next one flushes it.
  expect(await peakOf("")).toBe(768);
  expect(await peakOf("order:at-once")).toBe(512);
});

test("several faults in a row survive convert", () => {
  const { stdout } = bioreplay(["convert", "-"], {
    input: rows("sync,write,0,?+1m,Order : 1/0  device:1 page:3 alloc"),
  });
  expect(stdout).toContain(",alloc page:3 device:1 order:1/0,");
});

test.each([
  ["page:0 page:1", /page twice/],
  ["order:1/1", /a piece twice/],
  ["device order:at-once", /before it is known to be the last/],
  ["none page:0", /unknown fault/],
])("the fault '%s' is refused", async (fault, message) => {
  expect(await refusal(run(rows(`sync,write,0,?+8192,${fault}`)))).toMatchObject({
    line: 2,
    problem: expect.stringMatching(message),
  });
});
