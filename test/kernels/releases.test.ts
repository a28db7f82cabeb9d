// Which release has which bug is from the stable trees' change logs. The reference run bad-tail shows the leak.
import { release } from "node:os";
import { describe, expect, test } from "vitest";
import { explain } from "../../src/analysis/explain/explain.js";
import { diffStats, findLeaks, mergeStats, replay } from "../../src/index.js";
import { KNOWN_BUGS } from "../../src/kernels/known-bugs.js";
import { releaseNamed } from "../../src/kernels/releases.js";
import { KERNELS, VERSIONS } from "../../src/kernels/versions/index.js";
import { bioreplay } from "../support/cli.js";
import { rerun } from "../support/leaks.js";
import { input, refusal, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const names = (bugs) => bugs.map(({ patch }) => patch.name).join();

test.each([
  ["6.18", "6.18", "", "align-down-leak"],
  ["6.18.9", "6.18", "align-down-leak", ""],
  ["6.18.9+deb13-amd64", "6.18", "align-down-leak", ""],
  ["6.18.0-10-generic", "6.18", "align-down-leak", ""],
  ["6.19-rc3", "6.18", "align-down-leak", ""],
  ["v7.1.5", "7.1", "align-down-leak", ""],
  ["6.1.74", "6.1", "", ""],
  ["6.1.75", "6.1", "folio-release-leak", ""],
  ["6.1.84", "6.1", "", ""],
  ["6.1.0-18-amd64", "6.1", "", "folio-release-leak"],
  ["6.1.0-rpi7-rpi-v8", "6.1", "", "folio-release-leak"],
  ["6.8.0-45-generic", "6.6", "", "folio-release-leak"],
  ["6.6.87.2-microsoft-standard-WSL2", "6.6", "", ""],
  ["6.12.30", "6.12", "plug-merge-oldest", ""],
  ["5.14.0-427.13.1.el9_4.x86_64", "5.15", "", "append-leak"],
  ["4.17.0", "4.17", "bvec-array-leak,last-error-lost", ""],
  ["4.17.12", "4.19", "last-error-lost", ""],
  ["4.19.35", "4.19", "", ""],
])("%s is modelled as %s, with [%s] and perhaps [%s]", (name, ...expected) => {
  const { kernel, bugs, possibleBugs } = releaseNamed(name);
  expect([kernel.version, names(bugs), names(possibleBugs)]).toEqual(expected);
});

test("a release that is newer than every model gets the newest", () => {
  expect(releaseNamed("99.0.0").kernel).toBe(KERNELS.at(-1));
});

test("align-down-leak is fixed in 7.3.6", () => {
  expect(names(releaseNamed("7.3.5").bugs)).toContain("align-down-leak");
  expect(names(releaseNamed("7.3.6").bugs)).not.toContain("align-down-leak");
});

test("the versions are in order, and each is the nearest model of its own releases", () => {
  expect(VERSIONS).toEqual(VERSIONS.toSorted((a, b) => a.localeCompare(b, "en", { numeric: true })));
  expect(VERSIONS.map((version) => releaseNamed(`${version}.0`).kernel.version)).toEqual(VERSIONS);
});

test("the release that a kernel was built from settles what its name hides", () => {
  expect(releaseNamed("6.1.0-18-amd64", "6.1.76")).toMatchObject({ argument: "6.1.76", bugs: [{}], possibleBugs: [] });
  expect(releaseNamed("6.1.0-18-amd64", "5.10.3").possibleBugs).toHaveLength(1);
});

test.each(KNOWN_BUGS.flatMap(({ patch, spans }) => spans.map(([first]) => [patch.name, first])))(
  "%s applies to the model of %s",
  async (name, kernel) => {
    expect((await run(rows("sync,read,0,?+512"), { kernel })).config.kernel_bugs).toContain(name);
  },
);

test.each(["6.8", "6.2", "six", "6.18.9 ", "6"])("%j is refused", async (kernel) => {
  expect((await refusal(run(rows("sync,read,0,?+512"), { kernel }))).message).toMatch(/unknown kernel.*4\.17, 4\.19/);
});

test.runIf(process.platform === "linux")("host is the running kernel", async () => {
  expect((await run(rows("sync,read,0,?+512"), { kernel: "host" })).config.kernel_release).toBe(release());
});

test("a release with no model of its own says which it got, and what is unsure", () => {
  const { stdout } = bioreplay(["run", "-", "--kernel", "6.8.0-45-generic"], { input: rows("sync,read,0,?+512") });
  expect(stdout.replace(/\s+/g, " ")).toMatch(
    /6\.8 has no model.*hides the point release.*No findings in 1 I\/O\. 6\.8\.0-45-generic was replayed as 6\.6/,
  );
});

describe("a bio that is trimmed by two adjacent pages", () => {
  // 3,584 bytes are pinned before the bad page, and all are dropped with one unpin.
  const trace = (fault = "page:2") =>
    rows("sync,read,0,?+4096", `sync,write,0,0x10000400+3584 0x20000000+512,${fault}`);
  const options = { device: { logical_block_size: 4096 }, memory: "contiguous" };
  const hit = { name: "align-down-leak", first_line: 3 };

  test("leaks on 6.18.9, with a reproducer that needs no patch", async () => {
    const stats = await run(trace(), { ...options, kernel: "6.18.9" });
    expect(stats.verdict).toBe("findings");
    expect(stats.pages.leaked).toBe(1);
    expect(stats.config.patches).toEqual([]);
    expect(stats.steps).toBeUndefined();
    const flags = ["--kernel", "6.18.9", "--limit", "logical_block_size=4096", "--memory", "contiguous"];
    expect(rerun(bioreplay(["run", "-", ...flags], { input: trace() }).stdout)).toMatchObject([{ status: 1 }]);
  });

  test("is named on the fixed 6.18, which is then not called Clean", async () => {
    const stats = await run(trace(), { ...options, kernel: "6.18" });
    expect(stats).toMatchObject({ verdict: "clean", findings: [], known_bugs: [{ ...hit, found_by: "replay" }] });
    expect(stats.verdict_reasons.join()).toMatch(/align-down-leak.*line 3 would hit it/);
    expect(diffStats(stats, stats, { gate: true }).verdict_reasons.join()).toContain("align-down-leak");
    expect((await explain([input(trace())], { ...options, kernel: "6.18", line: 3 })).known_bugs).toMatchObject([hit]);
  });

  test("is not named where the pages lie apart, since each bvec is then one page", async () => {
    expect((await run(trace(), { ...options, kernel: "6.18", memory: "scattered" })).known_bugs).toBeUndefined();
  });

  test("is named by leaks if only a fault would bring it out", async () => {
    expect((await run(trace(""), { ...options, kernel: "6.18" })).known_bugs).toBeUndefined();
    const swept = await findLeaks(input(trace("")), { ...options, kernel: "6.18" });
    expect(swept.known_bugs).toMatchObject([{ ...hit, found_by: "sweep" }]);
  });

  test("is named in merged shards as in the whole", async () => {
    const path = saved(trace());
    const shards = [1, 2].map((index) => replay(path, { ...options, kernel: "6.18", shard: { index, count: 2 } }));
    expect(mergeStats(await Promise.all(shards))).toEqual(await replay(path, { ...options, kernel: "6.18" }));
  });

  test("makes two point releases two settings in a diff", async () => {
    const [base, head] = await Promise.all(["6.18", "6.18.9"].map((kernel) => replay(input(trace("")), { kernel })));
    expect(diffStats(base, head).settings.different).toEqual([
      { name: "kernel_release", base: "none", head: "6.18.9" },
    ]);
  });
});

test.each([
  ["6.8.0-45-generic", "incomplete"],
  ["6.8.2", "findings"],
  ["6.8.3", "clean"],
])("a buffer 512 bytes into a huge page, on %s, is %s", async (kernel, verdict) => {
  expect((await run(rows("sync,read,0,0x10000200+4096"), { kernel, memory: "thp" })).verdict).toBe(verdict);
});
