import { expect, test } from "vitest";
import { POINT_CLASSES, pointsIn, sampledPoints } from "../../src/analysis/sweep/faults.js";
import { Random } from "../../src/base/random.js";
import { guestFaultsIn } from "../../src/boot/faults.js";
import { Call } from "../../src/workload/call.js";

/** 600 pages, of which the first 10 are one buffer. */
const call = new Call().withBuffers([
  [512, 9 * 4096],
  [2 ** 30, 590 * 4096],
]);
const baseline = { workload: { call }, points: { alloc: 0, page: 600, device: 0 } };
const pagesIn = (pointClass) => Array.from(pointsIn(pointClass, baseline), ([, page]) => page);

test("each fault point is in one class", () => {
  expect(pagesIn("ends")).toEqual([0, 1, 599]);
  expect(pagesIn("edges")).toEqual([2, 10, 256, 257, 300, 598]);
  expect(POINT_CLASSES.flatMap(pagesIn).sort((a, b) => a - b)).toEqual([...Array(600).keys()]);
});

test("a sample and a booted kernel get the same ends and edges", () => {
  const pages = [...pagesIn("ends"), ...pagesIn("edges")];
  expect(sampledPoints(baseline, new Random(1)).map(([, page]) => page)).toEqual(expect.arrayContaining(pages));
  const inGuest = [...guestFaultsIn("ends", baseline), ...guestFaultsIn("edges", baseline)];
  expect(inGuest.filter(({ badAccess }) => badAccess === "unmapped").map(({ faults }) => faults.page)).toEqual(pages);
});
