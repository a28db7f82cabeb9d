import fc from "fast-check";
import { expect, test } from "vitest";
import { Account } from "../../src/check/account.js";
import { audit } from "../../src/check/audit.js";
import { BalanceCheck } from "../../src/check/balance.js";
import { PageRuns } from "../../src/model/mm/page-runs.js";
import { seeded } from "../support/arbitraries.js";

/** Frames 0 to 7 are small, and each 4 after them are a folio. */
const folioPages = (pfn) => (pfn < 8 ? 1 : 4);
const frames = { folioPages, folioHead: (pfn) => pfn - (pfn % folioPages(pfn)) };

function accountOf(entries) {
  const account = new Account();
  for (const [action, hold, ...list] of entries) {
    const runs = new PageRuns();
    for (const [pfn, pages] of list) runs.push(pfn, pages);
    if (action === "mark") account.mark("trim", runs);
    else account[action](runs, hold, action);
  }
  return account;
}

const kindsOf = (...entries) => audit(accountOf(entries), frames).map(({ kind, pages }) => `${pages} ${kind}`);

test("a release matches a take of any page of its folio, but not of another folio", () => {
  expect(kindsOf(["take", "pin", [10, 2]], ["release", "pin", [8, 2]])).toEqual([]);
  expect(kindsOf(["take", "pin", [11, 2]], ["release", "pin", [10, 2]])).toEqual(["1 over-release", "1 leak"]);
  expect(kindsOf(["take", "pin", [2, 1]], ["release", "pin", [3, 1]])).toEqual(["1 over-release", "1 leak"]);
});

test("a release is matched with a hold of its own kind elsewhere in the folio before one of the wrong kind", () => {
  const takes = [
    ["take", "pin", [8, 1]],
    ["take", "ref", [9, 1]],
  ];
  expect(kindsOf(...takes, ["release", "ref", [8, 1]], ["release", "pin", [9, 1]])).toEqual([]);
  expect(kindsOf(...takes, ["release", "ref", [8, 2]])).toEqual(["1 wrong-release"]);
});

const run = fc.tuple(fc.nat(17), fc.integer({ min: 1, max: 4 }));
const hold = fc.constantFrom("pin", "pin", "pin", "ref");
// Random entries hardly ever balance, so these start from a balanced account and then disturb it.
const accounts = fc
  .array(fc.tuple(hold, fc.array(run, { minLength: 1, maxLength: 3 })), { minLength: 1, maxLength: 4 })
  .chain((takes) => {
    const taken = takes.map(([kind, runs]) => ["take", kind, ...runs]);
    const whole = takes.map(([kind, runs]) => ["release", kind, ...runs]);
    const paged = takes.flatMap(([kind, runs]) =>
      runs.flatMap(([pfn, pages]) => Array.from({ length: pages }, (_, page) => ["release", kind, [pfn + page, 1]])),
    );
    const shuffled = (entries) => fc.shuffledSubarray(entries, { minLength: entries.length });
    const balanced = fc
      .oneof(fc.constant(whole), shuffled(whole), shuffled(paged))
      .map((given) => [...taken, ...given]);
    const mutation = fc.constantFrom("none", "none", "shift", "swap", "early", "drop", "mark");
    return fc.tuple(balanced, mutation, fc.nat());
  })
  .map(([entries, mutation, draw]) => {
    const at = draw % entries.length;
    const [action, kind, ...runs] = entries[at];
    if (mutation === "shift") return entries.with(at, [action, kind, ...runs.map(([pfn, pages]) => [pfn + 1, pages])]);
    if (mutation === "swap") return entries.with(at, [action, kind === "pin" ? "ref" : "pin", ...runs]);
    if (mutation === "early") return [entries[at], ...entries.toSpliced(at, 1)];
    if (mutation === "mark") return entries.toSpliced(at, 0, ["mark", kind, ...runs]);
    return mutation === "drop" ? entries.toSpliced(at, 1) : entries;
  });

test("the quick check calls an account balanced exactly when the audit finds nothing in it", () => {
  const seen = new Set();
  fc.assert(
    fc.property(accounts, (entries) => {
      const isBalanced = new BalanceCheck(frames).isBalanced(accountOf(entries));
      seen.add(isBalanced);
      expect(isBalanced).toBe(kindsOf(...entries).length === 0);
    }),
    seeded(3000),
  );
  expect(seen.size).toBe(2);
});

test("an audit in slices finds what one audit does", () => {
  const sorted = (numbers) => numbers.toSorted((a, b) => a - b);
  const auditOf = (entries, slicePages) =>
    audit(accountOf(entries), frames, slicePages)
      .map((found) =>
        JSON.stringify({
          ...found,
          detail: "",
          pfns: sorted(found.pfns),
          strandedFolios: sorted(found.strandedFolios),
        }),
      )
      .sort();
  fc.assert(
    fc.property(accounts, (entries) => {
      expect(auditOf(entries, 3)).toEqual(auditOf(entries, 1000));
    }),
    seeded(1000),
  );
});
