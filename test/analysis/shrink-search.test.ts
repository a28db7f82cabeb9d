import { expect, test } from "vitest";
import { ShrinkSearch } from "../../src/analysis/findings/shrink-search.js";

const simplerThan = (items: number[]) => items.map((_, at) => items.toSpliced(at, 1));
const shows = (items: number[]) => items.includes(2) && items.includes(4);

test("it finds the same smallest case with a test that answers at once and with one that is awaited", async () => {
  expect(new ShrinkSearch([1, 2, 3, 4, 5], { simplerThan }).run(shows)).toEqual([2, 4]);
  const search = new ShrinkSearch([1, 2, 3, 4, 5], { simplerThan });
  for (const candidate of search.candidates()) if (await Promise.resolve(shows(candidate))) search.keep(candidate);
  expect(search.smallest).toEqual([2, 4]);
});

test("when its budget is spent, it keeps the smallest case so far", () => {
  // Without 1 it shows, without 2 it does not, and without 3 it does.
  let tries = 3;
  const search = new ShrinkSearch([1, 2, 3, 4, 5], { simplerThan, isSpent: () => tries-- === 0 });
  expect(search.run(shows)).toEqual([2, 4, 5]);
});
