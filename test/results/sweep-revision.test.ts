import { expect, test } from "vitest";
import { diffStats, findLeaks } from "../../src/index.js";
import { withBaseline } from "../../src/results/known-findings.js";
import { withVerdict } from "../../src/results/verdict/run.js";
import { example } from "../support/scratch.js";

const OPTIONS = { kernel: "6.12", patches: ["put-pinned"], budget: 300 };
const generated = await findLeaks(null, OPTIONS);
const traced = await findLeaks(example("example.csv"), { onFault: "keep" });

/** The same stats with smaller findings, as if they were saved earlier. */
const earlier = (stats, sweep, more = {}) => ({
  ...stats,
  sweep: { ...stats.sweep, ...sweep },
  findings: stats.findings.map((finding) => ({ ...finding, pages: 0, ...more })),
});

test.each([
  ["no trace, the same revision", generated, {}, {}, true],
  ["no trace, another revision", generated, { revision: undefined }, {}, false],
  ["no trace, another revision and other kernels", generated, { revision: undefined }, { kernels: ["6.1"] }, true],
  ["a trace, another revision and the same shapes", traced, { revision: undefined }, {}, true],
  ["a trace, another revision and fewer shapes", traced, { revision: undefined, shapes: 1 }, {}, false],
])("with %s, growth is reported or said not to be compared", (_, stats, sweep, more, hasGrown) => {
  const known = earlier(stats, sweep, more);
  const [run, diff] = [withVerdict(withBaseline(stats, known)), diffStats(known, stats)];
  for (const { verdict, verdict_reasons } of [run, diff]) {
    expect(verdict === "findings").toBe(hasGrown);
    expect(verdict_reasons.join(" ")).toMatch(hasGrown ? /grew/ : /sizes of known findings were not compared/);
  }
});
