import { expect, test } from "vitest";
import { rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const IOS = 400;
const file = () => ({ extents: saved("offset,length,device_offset\n0,4194304,0\n") });
const withFaults = (row: string, options = {}) => run(rows(...Array(IOS).fill(row)), { ...options, faultRate: 1 });

// iomap allocates its state for every I/O, whatever its size and API.
test.each(["sync,read,0,?+4096", "aio,write,0,?+65536", "uring,read,0,?+2m", "splice,write,0,?+4096"])(
  "on a file, %s can fail with ENOMEM",
  async (row) => {
    const { ios } = await withFaults(row, file());
    expect(ios.errors.ENOMEM).toBeGreaterThan(IOS / 8);
    expect(ios).toMatchObject({ faults: IOS, faults_without_effect: 0 });
  },
);

test.each([
  ["sync,read,0,?+20480", ["EFAULT", "EIO", "ENOMEM"]],
  // Four slots are on the stack, and the asynchronous path allocates from a pool.
  ["sync,read,0,?+16384", ["EFAULT", "EIO"]],
  ["aio,read,0,?+20480", ["EFAULT", "EIO"]],
  // Kernel pages are not pinned, and their bvecs are borrowed.
  ["splice,write,0,?+20480", ["EIO"]],
])("on a raw device, %s meets only the faults that it passes", async (row, errors) => {
  const { ios } = await withFaults(row);
  expect(Object.keys(ios.errors)).toEqual(errors);
  expect(ios.faults_without_effect).toBe(0);
});

test("a patch runs once for each I/O, and meets the faults that the unpatched kernel does", async () => {
  let fills = 0;
  const counting = (base) => ({
    fillBio(...args) {
      fills++;
      return base.fillBio(...args);
    },
  });
  const patched = await withFaults("aio,read,0,?+20480", { patches: [{ name: "counting", replace: counting }] });
  expect(fills).toBe(IOS);
  expect(patched.results).toEqual((await withFaults("aio,read,0,?+20480")).results);
});
