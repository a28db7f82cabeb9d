import { expect, test } from "vitest";
import { nearest } from "../../src/base/choice.js";

test.each([
  ["wrte", "write"],
  ["wrtie", "write"],
  ["raed", "read"],
  ["READS", "read"],
  ["card", "discard"],
  ["sync", undefined],
  ["", undefined],
])("%j is taken for %s", (typed, meant) => {
  expect(nearest(typed, ["read", "write", "discard"])).toBe(meant);
});
