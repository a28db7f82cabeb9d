// Each trigger and count is derived from the description of the bug in the commit that fixed it.
import { describe, expect, test } from "vitest";
import { definePatch, findLeaks } from "../../src/index.js";
import { BUILT_IN_PATCHES } from "../../src/kernels/patches/index.js";
import { VERSIONS } from "../../src/kernels/versions/index.js";
import { batch, pagemap, refusal, roomy, rows, run } from "../support/replay.js";

const BLOCKS_4K = { logical_block_size: 4096, dma_alignment: 511 };
const BLOCKS_64K = { kernel: "6.18", device: { logical_block_size: 65536 }, memory: "thp" };
const eighths = Array.from({ length: 8 }, (_, at) => `${0x10000000 + at * 512}+512`).join(" ");

const CASES = [
  {
    patch: "rollback-as-posted",
    row: "sync,write,0,0x10000000+8192 0x20000000+4096,page:2",
    options: { onFault: "rollback" },
    findings: [
      { kind: "iterator-drift", detail: "the iterator moved 8192 bytes, but the bio gained 0" },
      { kind: "size-mismatch", detail: "bi_size is 8192, but the bvecs hold 0 bytes" },
    ],
    pages: { acquired: 2, released: 2 },
  },
  {
    patch: "rollback-double-release",
    row: "sync,write,0,0x10000000+8192 0x20000000+2097152,page:2",
    options: { onFault: "rollback" },
    findings: [
      { kind: "over-release", pages: 2, first_release: "bio_iov_iter_get_all_pages", site: "bio_release_pages" },
    ],
    pages: { acquired: 2, released: 4, over_released: 2 },
  },
  {
    patch: "bvec-array-leak",
    row: "sync,write,0,0x10000000+20480,page:0",
    findings: [{ kind: "allocation-leak", count: 1, exit: "simple-fill-failed" }],
    pages: { acquired: 0, leaked: 0 },
    result: -14,
  },
  {
    patch: "same-page-leak",
    row: "sync,write,0,0x10000000+512 0x10000200+512",
    findings: [{ kind: "leak", pages: 1, exit: "same-page-merge" }],
    pages: { acquired: 2, released: 1 },
    result: 1024,
  },
  {
    patch: "same-page-leak",
    row: `sync,write,0,${eighths}`,
    findings: [{ kind: "leak", pages: 7, distinct_pages: 1, stranded_bytes: 4096 }],
    pages: { acquired: 8, released: 1 },
  },
  {
    patch: "no-ref-release",
    row: "splice,write,0,?+4096",
    findings: [{ kind: "over-release", pages: 1, first_release: null }],
    pages: { acquired: 0, released: 1 },
  },
  {
    patch: "last-error-lost",
    row: `sync,write,0,?+${257 * 4096},device`,
    options: { device: roomy({ nomerges: 2 }) },
    findings: [{ kind: "lost-error", count: 1 }],
    pages: { acquired: 257, released: 257 },
    result: 257 * 4096,
  },
  {
    patch: "append-no-advance",
    row: "sync,append,0,0x10000000+16384",
    options: { device: { zone_append_max_bytes: 8192 } },
    findings: [{ kind: "iterator-drift", detail: "the iterator moved 0 bytes, but the bio gained 8192" }],
    pages: { leaked: 0 },
  },
  {
    patch: "append-leak",
    row: "sync,append,0,0x10000000+16384",
    options: { device: { zone_append_max_bytes: 65536, max_segments: 2 } },
    findings: [{ kind: "leak", pages: 2, exit: "append-refused" }],
    pages: { acquired: 4, released: 2 },
    result: 8192,
  },
  {
    patch: "trim-leak",
    row: "sync,write,0,0x10000200+4096",
    options: { device: BLOCKS_4K, pagemap: pagemap("0x10000000,1,100,1,rw") },
    findings: [{ kind: "leak", pages: 1, exit: "trim" }],
    pages: { acquired: 1, released: 0 },
    result: -14,
  },
  {
    patch: "trim-leak",
    row: `sync,write,0,0x20000000+${255 * 4096} 0x10000200+4096`,
    options: { device: BLOCKS_4K },
    findings: [{ kind: "leak", pages: 1, exit: "trim" }],
    pages: { leaked: 1 },
    result: 256 * 4096,
  },
  {
    patch: "folio-release-leak",
    row: "sync,write,0,0x10000200+4096",
    options: { memory: "thp" },
    findings: [{ kind: "leak", pages: 1, stranded_bytes: 2097152 }],
    pages: { acquired: 2, released: 1 },
    result: 4096,
  },
  {
    patch: "align-down-leak",
    row: "sync,write,0,0x10000000+98304 0x20000000+32768,page:24",
    options: BLOCKS_64K,
    findings: [{ kind: "leak", pages: 8, stranded_bytes: 2097152, exit: "align-down" }],
    pages: { acquired: 24, released: 16 },
    result: 98304,
  },
  {
    patch: "align-down-leak",
    row: "sync,write,0,0x101f0000+98304 0x20000000+32768,page:24",
    options: BLOCKS_64K,
    findings: [{ kind: "leak", pages: 7, stranded_bytes: 2097152 }],
    pages: { acquired: 24, released: 17 },
    result: 98304,
  },
  {
    patch: "align-down-leak",
    row: "sync,write,0,0x10000400+3584 0x20000000+512,page:2",
    options: { kernel: "6.18", device: BLOCKS_4K, memory: "contiguous" },
    findings: [{ kind: "leak", pages: 1 }],
    pages: { acquired: 2, released: 1 },
    result: -14,
  },
  {
    patch: "pin-bvec-pages",
    row: "splice,write,0,0x10000000+8192",
    findings: [{ kind: "warning", count: 1, site: "pin_user_page" }],
    pages: { acquired: 2, released: 2 },
  },
  {
    patch: "put-pinned",
    row: "sync,write,0,0x10000000+4096",
    // The mapping's 1, and 1024 for the pin, less 1.
    findings: [
      { kind: "wrong-release", pages: 1, stranded_bytes: 4096, detail: expect.stringContaining("count 1024") },
    ],
    pages: { acquired: 1, released: 1 },
  },
  {
    patch: "clone-releases",
    row: "sync,write,0,0x10000000+16384",
    options: { device: { max_segments: 3 } },
    findings: [{ kind: "over-release", pages: 3, first_release: "bio_chain_endio" }],
    pages: { acquired: 4, released: 7 },
  },
];

describe.each(CASES)("$patch on $row", ({ patch, row, options, findings, pages, result }) => {
  test("does its damage", async () => {
    const results = result === undefined ? {} : { results: [result] };
    expect(await run(rows(row), { ...options, patches: [patch] })).toMatchObject({ findings, pages, ...results });
  });

  test("is clean without the patch", async () => {
    const stats = await run(rows(row), options);
    expect(stats).toMatchObject({ findings: [], pages: { released: stats.pages.acquired } });
  });
});

test("plug-merge-oldest loses a merge and leaks nothing", async () => {
  const trace = batch(...[0, 1000, 1008].map((sector) => `aio,write,${sector * 512},?+4096`));
  expect(await run(trace)).toMatchObject({ requests: { total: 2 }, merges: { total: 1 } });
  expect(await run(trace, { patches: ["plug-merge-oldest"] })).toMatchObject({
    requests: { total: 3 },
    merges: { total: 0 },
    findings: [],
  });
});

test("every built-in patch has a case", () => {
  const covered = new Set([...CASES.map(({ patch }) => patch), "plug-merge-oldest"]);
  expect(BUILT_IN_PATCHES.filter(({ name }) => !covered.has(name))).toEqual([]);
});

test.each([
  ["folio-release-leak", "on small pages", "sync,write,0,0x10000200+4096", {}],
  ["bvec-array-leak", "with the slots on the stack", "sync,write,0,0x10000000+16384,page:0", {}],
  [
    "pin-bvec-pages",
    "on file pages",
    "splice,write,0,0x10000000+4096",
    { pagemap: pagemap("0x10000000,1,9,1,rw,file") },
  ],
])("%s does no harm %s", async (patch, _, row, options) => {
  expect((await run(rows(row), { ...options, patches: [patch] })).findings).toEqual([]);
});

test("a patch that uses up a slot in the middle of a round is warned of when the bio overflows", async () => {
  const greedy = definePatch({
    name: "greedy",
    replace: (base) => ({
      trimRound(io, bio, ...rest) {
        base.trimRound(io, bio, ...rest);
        bio.add(1, 0, 4096);
      },
    }),
  });
  // 256 pages fill the slots and are trimmed by 3,584 bytes, which leaves all 256 to add.
  const { findings } = await run(rows("sync,write,0,0x10000200+2097152"), { device: BLOCKS_4K, patches: [greedy] });
  expect(findings).toContainEqual(expect.objectContaining({ kind: "warning", site: "__bio_add_page" }));
});

test("a patch for another kernel is refused, with the versions that it applies to", async () => {
  const error = await refusal(run(rows("sync,read,0,?+4096"), { patches: ["align-down-leak"] }));
  expect(error.message).toMatch(/does not apply to Linux 6\.12.*6\.18/);
});

describe("a patch's versions", () => {
  const patchFor = (versions) => ({ name: "mine", replace: () => ({ endClone() {} }), ...versions });
  const runOn = (kernel, versions) => run(rows("sync,read,0,?+4096"), { kernel, patches: [patchFor(versions)] });

  test.each([
    [{ kernelRange: { from: "5.15", to: "6.12" } }, ["5.15", "6.1", "6.6", "6.12"]],
    [{ kernelRange: { from: "6.2", to: "6.13" } }, ["6.6", "6.12"]],
    [{ kernelRange: { to: "5.9" } }, ["4.17", "4.19"]],
    [{ kernelRange: { from: "4.18" } }, VERSIONS.slice(1)],
    [{ kernels: ["4.19", "6.12"] }, ["4.19", "6.12"]],
    [{ kernels: ["4.19", "6.12"], kernelRange: { from: "6.1" } }, ["6.12"]],
  ])("%j are %j, in a sweep and in a run", async (versions, expected) => {
    const { config } = await findLeaks(null, { patches: [patchFor(versions)], device: "sata", budget: 0 });
    expect(config.kernel).toBe(expected.join(", "));
    const other = VERSIONS.find((version) => !expected.includes(version));
    expect((await refusal(runOn(other, versions))).message).toContain(`It applies to ${expected.join(", ")}:`);
  });

  test("are those of the model that a release is replayed as", async () => {
    expect((await runOn("6.8.3", { kernelRange: { to: "6.6" } })).config).toMatchObject({ kernel: "6.6" });
  });

  test("may be none", async () => {
    const error = await refusal(runOn("6.12", { kernelRange: { from: "6.12", to: "6.1" } }));
    expect(error.message).toContain("It applies to none of the modelled versions");
  });

  test.each([["6.1"], [["6.1", "6.12"]], [{ from: 6.1 }], [{ since: "6.1" }], [{ to: "6.1.84" }], [null]])(
    "cannot be the range %j",
    async (kernelRange) => {
      expect((await refusal(runOn("6.12", { kernelRange }))).message).toContain("kernelRange is not like");
    },
  );
});

test("a leak and an over-release never cancel, within an I/O or between two", async () => {
  const releasing = (pick) =>
    definePatch({
      name: "wrong-page",
      replace: () => ({ releasePages: (io, bio) => io.putPages(...pick(io, bio), bio.cleanup, "elsewhere") }),
    });
  const offByOne = releasing((_io, bio) => [bio.bvec(0).pfn + 1, 1]);
  const nextFrame = rows("sync,write,0,0x10000000+4096", "sync,write,0,0x10001000+4096");
  const { pages } = await run(nextFrame, { memory: "contiguous", patches: [offByOne] });
  expect(pages).toMatchObject({ acquired: 2, released: 2, leaked: 2, over_released: 2 });
});
