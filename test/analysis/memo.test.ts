import { readdirSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { SingleIoCache } from "../../src/analysis/replay/memo/single-io-cache.js";
import { runWhole } from "../../src/analysis/replay/run.js";
import { ModelEngine } from "../../src/engine/model/model-engine.js";
import { InputError, replay } from "../../src/index.js";
import { OWN_STATES, SHAPE_PARTS } from "../../src/model/shape/parts.js";
import { Shape } from "../../src/model/shape/shape.js";
import { Shaper } from "../../src/model/shape/shaper.js";
import { NO_FAULTS } from "../../src/workload/faults.js";
import { seeded } from "../support/arbitraries.js";
import { blkparse } from "../support/blkparse.js";
import { loneLookalikes, lookalikes } from "../support/lookalikes.js";
import { recording } from "../support/recording.js";
import { referenceRuns } from "../support/reference-runs.js";
import { input } from "../support/replay.js";
import { ROOT, saved } from "../support/scratch.js";

const { add, refuse } = Shape.prototype;
const { run } = ModelEngine.prototype;
afterEach(() => {
  vi.restoreAllMocks();
  Object.assign(Shape.prototype, { add, refuse });
  ModelEngine.prototype.run = run;
});

/** These hooks see every row, so the replayer may not skip the repeats of single I/Os. */
const ALL_HOOKS = { wantsPictures: true, groupsBy: "file" };

/** The JSON, and all else that a report shows. */
async function reportOf(trace, options, memo: boolean, hooks: object = ALL_HOOKS): Promise<string> {
  try {
    const run = await runWhole([trace], { ...options, memo }, { ...hooks, wantsRange: true });
    const { stats, layoutShift, timeline, replayer } = run;
    const worst = replayer.pictures?.worst.ranked.map(({ score, row, batch }) => [score, row, batch[row].line]);
    return JSON.stringify({ stats, layoutShift, timeline, worst }, null, 1);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return `refused: ${error.message}`;
  }
}

/** How many batches the model ran. */
async function runsIn(work: () => Promise<unknown>): Promise<number> {
  let runs = 0;
  ModelEngine.prototype.run = function (batch) {
    runs++;
    return run.call(this, batch);
  };
  await work();
  ModelEngine.prototype.run = run;
  return runs;
}

const CAPTURES = join(ROOT, "test/fixtures/captures");
const captures = readdirSync(CAPTURES)
  .filter((name) => name.endsWith(".gz"))
  .flatMap((name) => [{}, { device: "captured" }].map((options) => ({ trace: join(CAPTURES, name), options })));

const extentsAt = (second: number) => ({ op: "read", length: 8192, extents: `w4096@0 w4096@${second}` });
const around = (middle: string, batch: number) =>
  `${batch},a,0,4096,write\n${batch},${middle},65536,4096,write\n${batch},a,4096,4096,write\n`;
/** Pairs of batches that the random cases seldom produce. */
const RARE = [
  { trace: input(recording(...[4096, 4096, 65536, 4096].map(extentsAt))), options: {} },
  // The last write merges with the first only if the one between is for another disk.
  { trace: input(`batch,device,offset,length,op\n${["a", "b"].map(around).join("")}`), options: {} },
  // ext4 refuses io_uring's first try at a write that starts within a block, if the kernel is before 6.6.
  {
    trace: input("api,op,offset,length\nuring,write,0,4096\nuring,write,512,4096\n"),
    options: { kernel: "6.1", filesystem: "ext4", extents: saved("offset,length,device_offset\n0,65536,0\n") },
  },
  // Two neighbours wait together and merge. The next two do not, as one is gone before the other is inserted.
  {
    trace: input(
      blkparse(
        ...["1 Q W 0 + 8", "1 I W 0 + 8", "2 Q W 8 + 8", "2 M W 8 + 8", "1 D W 0 + 16"],
        ...["1 Q W 80 + 8", "2 Q W 88 + 8", "2 I W 88 + 8", "2 D W 88 + 8", "1 I W 80 + 8", "1 D W 80 + 8"],
      ),
    ),
    options: { device: "captured" },
  },
];

const sampled = (arbitrary, count: number, hooks?: object) =>
  fc.sample(arbitrary, seeded(count)).map(({ trace, options }) => ({ trace: input(trace), options, hooks }));
const SINGLE_IOS = [...sampled(loneLookalikes, 100, {}), ...captures.map((each) => ({ ...each, hooks: {} }))];
const CASES = [...RARE, ...sampled(lookalikes, 400), ...captures, ...SINGLE_IOS];

const fullReports = new Map();
async function fullReportOf(each): Promise<string> {
  if (!fullReports.has(each)) fullReports.set(each, await reportOf(each.trace, each.options, false, each.hooks));
  return fullReports.get(each);
}

async function anyDiffers(cases = CASES): Promise<boolean> {
  for (const each of cases)
    if ((await reportOf(each.trace, each.options, true, each.hooks)) !== (await fullReportOf(each))) return true;
  return false;
}

test("the report is the same with the memo on and off, on all kernels, devices, stacks, files and layouts", async () => {
  const runs = { on: 0, off: 0 };
  let refused = 0;
  for (const each of CASES) {
    let report = "";
    runs.off += await runsIn(() => fullReportOf(each));
    runs.on += await runsIn(async () => {
      report = await reportOf(each.trace, each.options, true, each.hooks);
    });
    expect(report, JSON.stringify(each)).toBe(await fullReportOf(each));
    refused += Number(report.startsWith("refused"));
  }
  // The comparison proves nothing unless most cases run, and hit the memo.
  expect(refused).toBeLessThan(0.15 * CASES.length);
  expect(runs.on).toBeLessThan(0.9 * runs.off);
});

describe("those cases detect a wrong memo", () => {
  test.each(SHAPE_PARTS)("whose shapes lack the part %s", async (lost) => {
    Shape.prototype.add = function (part, value) {
      if (part !== lost) add.call(this, part, value);
    };
    expect(await anyDiffers()).toBe(true);
  });

  test.each(OWN_STATES)("that is not bypassed for a %s", async (lost) => {
    Shape.prototype.refuse = function (state) {
      if (state !== lost) refuse.call(this, state);
    };
    expect(await anyDiffers()).toBe(true);
  });

  test.each([
    ["op", "read"],
    ["api", null],
    ["flags", 0],
    ["lengthBytes", 512],
    ["offsetBytes", 0],
    ["iovCount", 0],
    ["faults", NO_FAULTS],
    ["fileEndBytes", null],
  ])("whose single-I/O cache ignores a row's %s", async (field, value) => {
    const { get } = SingleIoCache.prototype;
    vi.spyOn(SingleIoCache.prototype, "get").mockImplementation(function (call) {
      return get.call(this, call.copy({ [field]: value }));
    });
    expect(await anyDiffers(SINGLE_IOS)).toBe(true);
  });

  test.each([[{ mask: 0 }], [{ endBytes: 2 ** 53 }]])("whose period has %j", async (wrong) => {
    const { get } = Object.getOwnPropertyDescriptor(Shaper.prototype, "period");
    vi.spyOn(Shaper.prototype, "period", "get").mockImplementation(function () {
      return get.call(this) && { ...get.call(this), ...wrong };
    });
    expect(await anyDiffers(SINGLE_IOS)).toBe(true);
  });

  test("that sees a period on every system", async () => {
    const { get } = Object.getOwnPropertyDescriptor(Shaper.prototype, "period");
    vi.spyOn(Shaper.prototype, "period", "get").mockImplementation(function () {
      return get.call(this) ?? { mask: 16383, endBytes: 2 ** 53 };
    });
    expect(await anyDiffers(SINGLE_IOS)).toBe(true);
  });
});

test.each(referenceRuns(process.env.REFERENCE_RUNS))(
  "$name is the same with the memo on and off, in its own memory and in synthetic memory",
  async ({ trace, options }) => {
    for (const memory of [{}, { pagemap: undefined }, { pagemap: undefined, memory: "thp" }]) {
      const chosen = { ...options, ...memory };
      for (const hooks of [ALL_HOOKS, {}])
        expect(await reportOf(trace, chosen, true, hooks)).toBe(await reportOf(trace, chosen, false, hooks));
    }
  },
);

describe("the model runs", () => {
  const writes = (count: number, cellsOf: (row: number) => string) =>
    input(`op,offset,iov\n${Array.from({ length: count }, (_, row) => `write,${cellsOf(row)}\n`).join("")}`);
  const threeSizes = writes(300, (row) => `${row * 65536},${(row + 1) * 2 ** 20}+${4096 << (row % 3)}`);
  /** With 1,024 places in a page, no two of the first 1,024 × 64 are alike. */
  const unique = (row: number) => `0,${2 ** 20 + 4 * (row % 1024)}+${512 * (1 + (row >> 10))}`;

  test("once for each shape, wherever it lies", async () => {
    expect(await runsIn(() => replay(threeSizes))).toBe(3);
  });

  test.each([
    ["--no-memo", { memo: false }],
    ["a patch", { patches: ["plug-merge-oldest"] }],
    ["another fault policy", { onFault: "keep" }],
    ["a release with a known bug", { kernel: "6.18.9" }],
    ["--detail", { onBatch() {} }],
  ])("for every batch with %s", async (_, options) => {
    expect(await runsIn(() => replay(threeSizes, options))).toBeGreaterThanOrEqual(300);
  });

  test("for fewer batches once a trace starts to repeat, and evicted shapes still count", async () => {
    // Each shape comes four times in a row, so the memo stays on, and its table fills up several times.
    const trace = writes(100_000, (row) => unique(row < 10_000 ? row : row >> 2));
    const runs = await runsIn(() => replay(trace));
    expect(runs).toBeGreaterThanOrEqual(25_000);
    expect(runs).toBeLessThan(70_000);
    expect(await replay(trace)).toEqual(await replay(trace, { memo: false }));
  });
});

test("a trace that never repeats is mostly not looked up", async () => {
  let lookups = 0;
  Shape.prototype.add = function (part, value) {
    lookups += Number(part === "flags");
    add.call(this, part, value);
  };
  const rows = Array.from({ length: 60_000 }, (_, row) => `write,0,${4 * (row % 1024)}+${512 * (1 + (row >> 10))}\n`);
  await replay(input(`op,offset,iov\n${rows.join("")}`));
  expect(lookups).toBeGreaterThan(0);
  expect(lookups).toBeLessThan(60_000 / 5);
});
