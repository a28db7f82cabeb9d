import { expect, test } from "vitest";
import { Account } from "../../src/check/account.js";
import { PageRuns } from "../../src/model/mm/page-runs.js";

function runsOf(...list: [pfn: number, pages: number][]) {
  const runs = new PageRuns();
  for (const run of list) runs.push(...run);
  return runs;
}

test("an account keeps its own copy, so the code that it judges cannot change what was taken", () => {
  const account = new Account();
  const runs = runsOf([10, 1], [20, 1]);
  account.take(runs, "pin", "here");
  runs.pfns[1] = 30;
  account.release(runs, "pin", "there");
  expect([account.returnedInOrder, ...account.runs.pfns.subarray(0, 4)]).toEqual([false, 10, 20, 10, 30]);
});

test.each([
  ["the same runs", [["pin", [10, 2], [20, 1]]], true],
  [
    "the same runs, one by one",
    [
      ["pin", [10, 2]],
      ["pin", [20, 1]],
    ],
    true,
  ],
  ["a run too few", [["pin", [10, 2]]], false],
  [
    "a run too many",
    [
      ["pin", [10, 2], [20, 1]],
      ["pin", [20, 1]],
    ],
    false,
  ],
  ["as many pages, but other ones", [["pin", [10, 1], [20, 2]]], false],
  ["references for pins", [["ref", [10, 2], [20, 1]]], false],
])("releasing %s", (_, releases, inOrder) => {
  const account = new Account();
  account.take(runsOf([10, 2], [20, 1]), "pin", "here");
  for (const [hold, ...list] of releases) account.release(runsOf(...list), hold, "there");
  expect(account.returnedInOrder).toBe(inOrder);
});
