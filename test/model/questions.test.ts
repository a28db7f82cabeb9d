// Questions that people have asked in public about direct I/O, each with the answer that was reported or worked out.
import { describe, expect, test } from "vitest";
import { definePatch } from "../../src/index.js";
import { batch, pagemap, roomy, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";

const KIB = 1024;

test("EINVAL names the rule that was broken: length, offset or address", async () => {
  const trace = rows(
    "sync,write,0,0x10000000+32",
    "sync,write,100,0x10000000+4096",
    "sync,write,0,0x10000001+4096",
    "sync,write,0,0x10000200+4096",
  );
  const { results, ios, pages } = await run(trace, { device: { dma_alignment: 511 } });
  expect(results).toEqual([-22, -22, -22, 4096]);
  expect(ios.error_rules).toMatchObject({
    length: { first_line: 2 },
    offset: { first_line: 3 },
    address: { first_line: 4 },
  });
  expect(pages).toMatchObject({ acquired: 2, released: 2 });
});

test.each([
  [1024, 168, [672, 352]],
  [512, 88, [352, 160]],
  [1024, 126, [504, 504, 16]],
])(
  "%i KiB of scattered pages with %i segments become %j KiB, well under max_sectors",
  async (size, segments, sizes) => {
    const device = { max_sectors_kb: 1280, max_segments: segments, max_segment_size: 65536 };
    const { requestBytes, splits } = await run(rows(`sync,read,0,?+${size}k`), { device });
    expect(requestBytes).toEqual(sizes.map((each) => each * KIB));
    expect(splits.causes.max_segments).toBe(sizes.length - 1);
  },
);

test.each([
  ["scattered", 2 ** 32 - 1, [128, 128]],
  ["thp", 2 ** 32 - 1, [1]],
  ["thp", 65536, [16]],
])(
  "1 MiB of %s memory, with segments up to %i bytes, makes requests of %j segments",
  async (memory, bytes, segments) => {
    const device = { max_sectors_kb: 1024, max_segments: 128, max_segment_size: bytes };
    const { batches, pages } = await run(rows("sync,write,0,?+1m"), { device, memory });
    expect(batches[0].requests.map((request) => request[2])).toEqual(segments);
    expect(pages.acquired).toBe(256);
  },
);

test("of four writes from a huge page, only the last leaks under the faulty rule, and strands all 2 MiB", async () => {
  const trace = rows(
    ...["000+12288", "000+10240", "800+10240", "800+12288"].map((piece) => `sync,write,0,0x10000${piece}`),
  );
  const unpatched = await run(trace, { memory: "thp" });
  expect(unpatched.batches.map(({ pinned, unpinned }) => [pinned, unpinned]).join(" ")).toBe("3,3 3,3 3,3 4,4");
  const faulty = await run(trace, { memory: "thp", patches: ["folio-release-leak"] });
  expect(faulty.batches.map(({ unpinned }) => unpinned)).toEqual([3, 3, 3, 3]);
  expect(faulty.pages).toMatchObject({ leaked: 1, stranded_bytes: 2048 * KIB });
});

describe("pins lost on a path that forgets them", () => {
  const forgetful = definePatch({ name: "no-release", replace: () => ({ releasePages() {} }) });

  test("16 KiB whose third page is unmapped", async () => {
    const trace = rows("sync,write,0,0x10000000+16384");
    const memory = { pagemap: pagemap("0x10000000,2,100,1,rw", "0x10003000,1,200,1,rw") };
    for (const onFault of ["partial", "rollback"])
      expect((await run(trace, { ...memory, onFault })).pages).toMatchObject({ acquired: 2, released: 2 });
    expect((await run(trace, { ...memory, onFault: "keep" })).pages.leaked).toBe(2);
  });

  test("1,000 pins can be on one page", async () => {
    const { pages } = await run(rows(...Array(1000).fill("sync,write,0,0x10000000+4096")), { patches: [forgetful] });
    expect(pages).toMatchObject({ leaked: 1000, leaked_distinct: 1, stranded_bytes: 4096, peak_held: 1000 });
  });

  test("I/O that is in flight when the trace ends is no leak", async () => {
    expect((await run(batch("aio,read,0,?+4096", "aio,read,8192,?+4096"))).findings).toEqual([]);
  });
});

test("the last block of a file is a short read, and the read after it moves nothing", async () => {
  const extents = saved("offset,length,device_offset\n0,1543276,0\n");
  const trace = rows(
    "sync,read,0,0x10000000+1m",
    "sync,read,1m,0x10000000+1m",
    `sync,read,1543276,${0x10000000 + 494700}+553876`,
  );
  const { results, ios, pages } = await run(trace, { device: roomy(), extents });
  expect(results).toEqual([1048576, 494700, 0]);
  expect([ios.failed, pages.acquired - pages.released]).toEqual([0, 0]);
});

test("devices never share a request", async () => {
  const trace = (devices) =>
    `batch,op,offset,length,device\n${devices.map((name, at) => `1,write,${at * 4096},4096,${name}`).join("\n")}`;
  expect((await run(trace(["a", "a", "a"]))).requests.total).toBe(1);
  expect((await run(trace(["a", "b", "c"]))).requests.total).toBe(3);
});
