// The sweep of a trace fails only the first I/O of each shape, so I/Os of one shape must behave alike.
import fc from "fast-check";
import { afterEach, describe, expect, test } from "vitest";
import { runWhole } from "../../src/analysis/replay/run.js";
import { Shapes } from "../../src/analysis/sweep/shapes.js";
import { ModelEngine } from "../../src/engine/model/model-engine.js";
import { findLeaks, InputError } from "../../src/index.js";
import { Targets } from "../../src/model/fs/targets.js";
import { SHAPE_PARTS, SINGLE_IO_PARTS } from "../../src/model/shape/parts.js";
import { Shape } from "../../src/model/shape/shape.js";
import { batchOf, copyBatch } from "../../src/workload/call.js";
import { NO_FAULTS, singleFault } from "../../src/workload/faults.js";
import { seeded } from "../support/arbitraries.js";
import { kindsIn, patchOf } from "../support/leaks.js";
import { lookalikes, singleLookalikes } from "../support/lookalikes.js";
import { recording } from "../support/recording.js";
import { input, pagemap, rows } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const { add } = Shape.prototype;
afterEach(() => {
  Shape.prototype.add = add;
});

/** Tells what becomes of a row alone, with and without faults, and what a patch would see of its bios. */
function behaviourOn(system) {
  const targets = new Targets(system);
  let bios = [];
  const listener = {
    bioSubmitted({ vecs, flags, owner }) {
      const { space } = owner.task;
      const pfns = [...vecs.pfns.subarray(0, vecs.count)];
      const heads = pfns.map((pfn) => space.folioHead(pfn));
      const seen = (pfn, at) => [
        [vecs.offsetsBytes[at], vecs.lengthsBytes[at]],
        [space.folioPages(pfn), pfn === heads[at], heads.indexOf(heads[at]), space.backing(pfn)],
      ];
      bios.push([flags, pfns.map(seen)]);
    },
  };
  const engine = new ModelEngine(system, { listener, targets });
  const outcomeOf = (call, files) => {
    bios = [];
    targets.restart(files);
    const { ios, requests, splits, exits, fileEvents, acquired } = engine.run(batchOf([call]));
    const sent = requests.inUse().map(({ sizeBytes, segments, disk, merges }) => [sizeBytes, segments, disk, merges]);
    return JSON.stringify([call.op, ios.items[0].result, bios, sent, splits, exits, fileEvents, acquired]);
  };
  return (row, files) =>
    [NO_FAULTS, singleFault("page", Math.max(0, row.pageCount() - 1)), singleFault("device", 0)]
      .map((faults) => outcomeOf(row.bare({ faults }), files))
      .join("\n");
}

/** The trace's I/Os, each with its files as its batch found them. None if the system is refused. */
async function iosOf({ trace, options }) {
  const ios = [];
  let behaviourOf = null;
  await runWhole([input(trace)], options, {}, (batch, _outcome, { system, targets }) => {
    behaviourOf ??= behaviourOn(system);
    for (const call of copyBatch(batch).filter(({ movesData }) => movesData)) {
      const files = targets.filesBefore([call]);
      ios.push({ system, call, files, behaviour: behaviourOf(call, files) });
    }
  }).catch((error) => {
    if (!(error instanceof InputError)) throw error;
  });
  return ios;
}

/** The I/Os, grouped by the workload that the sweep would run for them. */
function groupsOf(ios) {
  const shapes = ios.length > 0 && new Shapes(ios[0].system);
  const groups = new Map();
  for (const io of ios) {
    const workload = shapes.workloadFor(io.call, batchOf([io.call]), { filesBefore: () => io.files });
    if (!groups.has(workload)) groups.set(workload, []);
    groups.get(workload).push(io);
  }
  return [...groups.values()];
}

const isMixed = (group) => group.some(({ behaviour }) => behaviour !== group[0].behaviour);

/** 300 pages, no two adjacent, and then two pieces that make one page or do not. */
const manyBuffers = (gapBytes: number) =>
  [...Array.from({ length: 300 }, (_, at) => `${at * 8192}+512`), "0x8000000+512", `${0x8000200 + gapBytes}+512`].join(
    " ",
  );

const readOf = (extents: string) => ({ op: "read", length: 8192, extents });

const eachOf = (op: string, ...iovs: string[]) => rows(...iovs.map((iov) => `sync,${op},0,${iov}`));

/** Small pages: three apart, two that adjoin, two runs of three, and a read-only page. */
const FRAMES = pagemap(
  ...[100, 102, 104, 200, 201].map((pfn, page) => `${page * 4096},1,${pfn},1,rw,anon`),
  ...["0x10000,3,300,1,rw,anon", "0x13000,3,400,1,rw,anon", "0x20000,1,500,1,r,anon"],
);

/** Pairs that chance seldom makes. */
const RARE = [
  { trace: recording(readOf("w4096@0 w4096@4096"), readOf("w4096@0 w4096@65536")), options: {} },
  // The second bio joins the first from the front.
  { trace: recording(readOf("w4096@4096 w4096@0"), readOf("w4096@65536 w4096@0")), options: {} },
  { trace: eachOf("read", manyBuffers(0), manyBuffers(8192)), options: { device: "sata" } },
  { trace: eachOf("read", "?+4096 ?+8192", "?+512 ?+11776"), options: {} },
  // The second buffer is in the first one's folio, or in another.
  { trace: eachOf("read", "0x1000+4096 0x5000+4096", "0x1000+4096 0x205000+4096"), options: { memory: "thp" } },
  { trace: eachOf("read", "0+8192", "0x3000+8192"), options: { pagemap: FRAMES } },
  { trace: eachOf("read", "0+4096", "0x20000+4096"), options: { pagemap: FRAMES } },
  // Runs of two and two frames, or of three and one.
  { trace: eachOf("read", "0x11000+16384", "0x10000+16384"), options: { pagemap: FRAMES } },
  // One write starts at the file's end, and the next past it. Only that zeroes the old end.
  {
    trace: rows("sync,write,512,?+512", "sync,write,8704,?+512", "sync,write,9216,?+3072", "sync,write,16896,?+512"),
    options: { extents: saved("offset,length,device_offset\n0,512,0\n") },
  },
];

const CASES = [...RARE, ...fc.sample(singleLookalikes, seeded(90)), ...fc.sample(lookalikes, seeded(10))];
const TRACES = [];
for (const each of CASES) TRACES.push(await iosOf(each));

test("I/Os of one shape behave alike, on all kernels, devices, stacks, files and layouts", () => {
  const groups = TRACES.map(groupsOf);
  for (const [at, { options }] of CASES.entries()) {
    const [first, ...others] = groups[at].find(isMixed) ?? [];
    for (const { call, behaviour } of others)
      expect(behaviour, `lines ${first.call.line} and ${call.line} on ${JSON.stringify(options)}`).toBe(
        first.behaviour,
      );
  }
  // Or the cases would show nothing.
  expect(TRACES.filter((ios) => ios.length === 0).length).toBeLessThan(0.15 * CASES.length);
  expect(groups.flat().length).toBeLessThan(0.6 * TRACES.flat().length);
});

// A row alone has no other to share a target with.
const PARTS = [...SHAPE_PARTS.filter((part) => part !== "same-target"), ...SINGLE_IO_PARTS];

test.each(PARTS)("those cases tell a shape that lacks the part %s", (lost) => {
  Shape.prototype.add = function (part, value) {
    if (part !== lost) add.call(this, part, value);
  };
  expect(TRACES.some((ios) => groupsOf(ios).some(isMixed))).toBe(true);
});

describe("a harmless row does not hide the next", () => {
  test("whose end is within a physical block of a chunk's edge", async () => {
    const failedCloneReleases = patchOf((base) => ({
      endClone(io, clone) {
        base.endClone(io, clone);
        if (clone.status !== 0) clone.forEachSegment((pfn) => io.putPages(pfn, 1, clone.parent.cleanup, "endio"));
      },
    }));
    // The second has 10,240 bytes to the edge, which are rounded down to 8,192, so it is split.
    const stats = await findLeaks(input(rows("sync,write,0,?+9216", "sync,write,40960,?+9216")), {
      device: "virtio",
      limits: { chunk_sectors: 100, physical_block_size: 4096 },
      patches: [failedCloneReleases],
    });
    expect(stats.sweep.shapes).toBe(2);
    expect(stats.findings).toContainEqual(expect.objectContaining({ kind: "over-release", first_line: 3 }));
  });

  test.each([
    ["made-up", { memory: "thp" }],
    ["real", { pagemap: pagemap("0x200000,512,1024,512,rw,anon") }],
  ])("that starts at another page of a %s huge page", async (_, memory) => {
    const leaksAtPage300 = patchOf((base) => ({
      releasePages: (io, bio) =>
        bio.status !== 0 && bio.bvec(0).pfn % 512 === 300 ? undefined : base.releasePages(io, bio),
    }));
    const trace = rows(...[1, 300].map((page) => `sync,read,0,${0x200000 + page * 4096}+4096`));
    expect(kindsIn(await findLeaks(input(trace), { ...memory, patches: [leaksAtPage300] }))).toEqual(["leak"]);
  });
});

const ROWS = 2000;
const everyRow = (rowOf) => input(rows(...Array.from({ length: ROWS }, (_, row) => rowOf(row))));

test.each([
  ["reads all over a disk", (row) => `sync,read,${row * 2 ** 20},${row * 2 ** 16}+8192`, {}, 1],
  // At a huge page's start, at its end, and between them.
  ["reads into huge pages", (row) => `sync,read,0,${row * 8192}+8192`, { memory: "thp" }, 3],
  ["reads into registered buffers", (row) => `uring-fixed,read,0,${row * 8192}+8192`, {}, 1],
  [
    "reads into real frames",
    (row) => `sync,read,0,${row * 8192}+8192`,
    { pagemap: pagemap(`0,${2 * ROWS},1000,1,rw,anon`) },
    1,
  ],
  // One for each sector of a block.
  [
    "appends to a file",
    (row) => `sync,write,${4096 + row * 512},?+512`,
    { extents: saved("offset,length,device_offset\n0,4096,0\n") },
    8,
  ],
])("a long trace of %s has few shapes", async (_, rowOf, options, shapes) => {
  expect((await findLeaks(everyRow(rowOf), options)).sweep).toMatchObject({ shapes, complete: true });
});
