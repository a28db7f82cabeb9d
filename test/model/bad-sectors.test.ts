import fc from "fast-check";
import { expect, test } from "vitest";
import { seeded } from "../support/arbitraries.js";
import { shell } from "../support/cli.js";
import { rows, run } from "../support/replay.js";
import { scratch } from "../support/scratch.js";

test("a request fails if and only if a range has one of its sectors, however the ranges lie", async () => {
  const span = fc.tuple(fc.nat(60), fc.nat(7)).map(([first, more]) => [first, first + more]);
  await fc.assert(
    fc.asyncProperty(fc.array(span), fc.array(span, { minLength: 1 }), async (bad_sectors, reads) => {
      const trace = rows(...reads.map(([first, last]) => `sync,read,${first * 512},?+${(last - first + 1) * 512}`));
      const { results } = await run(trace, { limits: { bad_sectors } });
      const isBad = reads.map(([first, last]) => bad_sectors.some(([from, to]) => from <= last && to >= first));
      expect(results.map((result) => result < 0)).toEqual(isBad);
    }),
    seeded(200),
  );
});

test("of 100,000 ranges, a reproducer names only the one that it needs, and so can be run", async () => {
  const bad_sectors = Array.from({ length: 100_000 }, (_, at) => [1000 * at + 900, 1000 * at + 901]);
  const { findings } = await run(rows(`sync,write,${50_900 * 512},?+4096`), {
    limits: { bad_sectors },
    patches: [
      { name: "mine", replace: (base) => ({ releasePages: (io, bio) => bio.status || base.releasePages(io, bio) }) },
    ],
  });
  const [{ trace, command }] = findings.map(({ reproducer }) => reproducer);
  expect(command).toContain("--limit bad_sectors=50900-50901 ");
  const { stdout } = shell(command.replace("--patch mine", ""), scratch({ "repro.csv": trace }).folder);
  expect(stdout).toContain("1 EIO");
});
