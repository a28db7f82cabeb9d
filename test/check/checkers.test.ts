// Each patch is wrong, or right, by what it says. The figures follow from the rows.
import { describe, expect, test } from "vitest";
import { BadRequest } from "../../src/check/checkers/bad-request.js";
import { RegisteredBalance } from "../../src/check/checkers/registered-balance.js";
import { Ledger } from "../../src/check/ledger.js";
import { loadSystem } from "../../src/engine/load-system.js";
import { broadcast } from "../../src/model/broadcast.js";
import { PageRuns } from "../../src/model/mm/page-runs.js";
import { kindsIn, patchOf } from "../support/leaks.js";
import { roomy, rows, run } from "../support/replay.js";

const patched = (row, replace, options = {}) => run(rows(row), { ...options, patches: [patchOf(replace)] });
const eachPage = (bio, visit) => bio.forEachSegment((pfn) => visit(pfn));

describe("early release", () => {
  const firstCloneReleases = () => ({
    endClone(io, { parent }) {
      io.steps.releasePages(io, parent);
      parent.cleanup = "none";
    },
  });
  const device = roomy({ max_segments: 2 });

  test("counts the pages of the requests that were still in flight", async () => {
    const { findings, pages } = await patched("sync,write,0,?+20480", firstCloneReleases, { device });
    expect(findings).toMatchObject([{ kind: "early-release", site: "bio_release_pages", pages: 3 }]);
    expect(pages).toMatchObject({ leaked: 0, over_released: 0 });
  });

  test("is none if the clone completes last", async () => {
    expect(kindsIn(await patched("sync,write,0,?+16384,order:1/0", firstCloneReleases, { device }))).toEqual([]);
  });

  test("is none while another hold keeps the folio", async () => {
    const onePinLeft = (base) => ({
      fillBio(io, bio, iter) {
        const error = base.fillBio(io, bio, iter);
        io.putPages(bio.bvec(0).pfn + 1, 3, "pin", "early");
        return error;
      },
      releasePages: (io, bio) => io.putPages(bio.bvec(0).pfn, 1, "pin", "late"),
    });
    expect(kindsIn(await patched("sync,read,0,?+16384", onePinLeft, { memory: "thp" }))).toEqual([]);
    expect(kindsIn(await patched("sync,read,0,?+16384", onePinLeft, { memory: "contiguous" }))).toEqual([
      "early-release",
    ]);
  });
});

describe("use after free", () => {
  const getAndPut = (io, bio) =>
    eachPage(bio, (pfn) => {
      io.getPages(pfn, 1, "get_page");
      io.putPages(pfn, 1, "ref", "put_page");
    });

  test("is a hold on a page after its last release, and not before it", async () => {
    const inOrder = (first) => (base) => ({
      releasePages(io, bio) {
        for (const step of first ? [getAndPut, base.releasePages] : [base.releasePages, getAndPut]) step(io, bio);
      },
    });
    expect((await patched("sync,read,0,?+8192", inOrder(false))).findings).toMatchObject([
      { kind: "use-after-free", site: "get_page", first_release: "bio_release_pages", pages: 2 },
    ]);
    expect(kindsIn(await patched("sync,read,0,?+8192", inOrder(true)))).toEqual([]);
  });

  test.each([
    ["aio,read,0,?+8192,page:0", "bio_put"],
    ["sync,read,0,?+20480,page:0", "kfree"],
    // Four bvecs are on the stack.
    ["sync,read,0,?+16384,page:0", undefined],
  ])("of the bio of %s is in %s", async (row, site) => {
    const { findings } = await patched(row, (base) => ({
      abandonBio(io, bio) {
        base.abandonBio(io, bio);
        io.steps.releasePages(io, bio);
      },
    }));
    expect(findings.map((finding) => [finding.kind, finding.site])).toEqual(site ? [["use-after-free", site]] : []);
  });

  test("is a bio that is kept from one I/O to the next", async () => {
    let kept = null;
    const replace = (base) => ({
      releasePages(io, bio) {
        base.releasePages(io, bio);
        if (kept?.status) io.status = kept.status;
        kept = bio;
      },
    });
    const stats = await run(rows("sync,read,0,?+512", "sync,read,0,?+512"), { patches: [patchOf(replace)] });
    expect(stats.findings).toMatchObject([{ kind: "use-after-free", first_line: 3 }]);
  });
});

describe("the bytes reported", () => {
  test.each([
    ["aio,write,0,?+8192,page:0", "lost-error", () => ({ fillBio: () => -14, abandonBio() {} }), { kernel: "5.15" }],
    ["uring,write,0,?+1m", "lost-error", () => ({ recordStatus() {} }), {}],
    [
      "sync,write,0,?+8192",
      "size-mismatch",
      () => ({ recordStatus: (io) => void Object.assign(io, { status: 10 }) }),
      {},
    ],
  ])("for %s are a %s", async (row, kind, replace, options) => {
    expect(kindsIn(await patched(row, replace, options))).toEqual([kind]);
  });
});

test("a bio that has the right pages in the wrong order has the wrong data", async () => {
  const backwards = (base) => ({
    fillBio(io, bio, iter) {
      const error = base.fillBio(io, bio, iter);
      const bvecs = [bio.bvec(1), bio.bvec(0)];
      bio.truncateVecs(0);
      bio.sizeBytes = 0;
      for (const { pfn, offsetBytes, lengthBytes } of bvecs) bio.add(pfn, offsetBytes, lengthBytes);
      return error;
    },
  });
  expect((await patched("sync,write,0,?+8192", backwards)).findings).toMatchObject([
    { kind: "iterator-drift", detail: expect.stringContaining("not bytes 0 to 8191") },
  ]);
});

describe("a bad request", () => {
  test("is what 6.18 sends without its trim: 3,584 + 4,096 bytes before the bad page", async () => {
    const { findings } = await patched("sync,write,0,0x10000200+12288,page:2", () => ({ alignDown() {} }), {
      kernel: "6.18",
      device: "nvme-4k",
    });
    expect(findings[0]).toMatchObject({
      kind: "bad-request",
      detail: expect.stringMatching(/7680 bytes .* 4096-byte/),
    });
  });

  // No patch can reach the splitter, so these requests are synthetic.
  test.each([
    [{}, 0, [[0, 0, 4096]], undefined],
    [{}, 100, [[0, 0, 4096]], /starts within/],
    [{ max_sectors: 8 }, 0, [[0, 0, 4608]], /max_sectors/],
    [{ chunk_sectors: 8 }, 512, [[0, 0, 4096]], /chunk edge/],
    [{ capacity_sectors: 8 }, 512, [[0, 0, 4096]], /device's end/],
    [{ max_segments: 1, max_segment_size: 4096 }, 0, [[0, 0, 8192]], /2 segments/],
    [{}, 0, [[0, 2, 512]], /not aligned to 4 bytes/],
    [
      {},
      0,
      [
        [0, 0, 512],
        [5, 0, 512],
      ],
      /virt boundary/,
    ],
    [
      {},
      0,
      [
        [0, 0, 512],
        [0, 512, 512],
      ],
      undefined,
    ],
    [
      {},
      0,
      [
        [0, 0, 0],
        [5, 0, 512],
      ],
      /empty bvec/,
    ],
  ])("on NVMe with %j, at %i, of %j: %s", async (limits, startBytes, bvecs, problem) => {
    const system = await loadSystem({ limits });
    const [pfns, offsetsBytes, lengthsBytes] = [0, 1, 2].map((at) => bvecs.map((bvec) => bvec[at]));
    const sizeBytes = lengthsBytes.reduce((sum, bytes) => sum + bytes);
    const vecs = { pfns, offsetsBytes, lengthsBytes, count: bvecs.length };
    const first = { owner: { path: "simple" }, op: "write", next: null, index: 0, doneBytes: 0, sizeBytes, vecs };
    const details = [];
    new BadRequest({ system, report: (_, { detail }) => details.push(detail) }).requestStarted({
      first,
      startBytes,
      sizeBytes,
      segments: 1,
      queue: system,
    });
    expect(details).toEqual(problem ? [expect.stringMatching(problem)] : []);
  });
});

test.each([
  ["one pin kept for the folio", 3, 1, []],
  ["no pin kept", 4, 0, ["early-release"]],
  ["a pin left behind", 2, 1, ["leak"]],
  ["a pin dropped twice", 3, 2, ["over-release"]],
])("a registered folio of four pages, with %s", (_, coalesced, unpinned, kinds) => {
  const frames = { folioPages: () => 4, folioHead: () => 0 };
  const ledger = new Ledger(frames);
  const found = [];
  const checker = new RegisteredBalance({ ledger, frames, reportBuffer: (_call, { kind }) => found.push(kind) });
  const events = broadcast([ledger, checker]);
  const runOf = (pages) => {
    const runs = new PageRuns();
    if (pages > 0) runs.push(0, pages);
    return runs;
  };
  events.taken(-1, runOf(4), "pin", "pin");
  events.released(-1, runOf(coalesced), "pin", "coalesce");
  events.bufferRegistered(-1, {});
  events.released(-1, runOf(unpinned), "pin", "unmap");
  events.bufferDropped(-1, {});
  expect(found).toEqual(kinds);
});

test("an iterator that is moved back past its start has drifted", async () => {
  const { findings } = await patched("sync,read,0,?+8192,page:0", (base) => ({
    fillBio(io, bio, iter) {
      const error = base.fillBio(io, bio, iter);
      if (error !== 0) iter.revert(512);
      return error;
    },
  }));
  expect(findings).toMatchObject([
    { kind: "iterator-drift", detail: expect.stringContaining("512 bytes past its start") },
  ]);
});

test("a bio that is completed twice is used after it was freed, even if it has no page", async () => {
  const twice = (base) => ({ abandonBio: (io, bio) => void [1, 2].map(() => base.abandonBio(io, bio)) });
  expect(kindsIn(await patched("sync,read,0,?+2m,page:0", twice))).toEqual(["use-after-free"]);
});
