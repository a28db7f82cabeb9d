// The expected values are worked out from each version's source: how it fills a bio, checks alignment and counts segments.
import { describe, expect, test } from "vitest";
import { batch, pagemap, roomy, rows, run } from "../support/replay.js";

const EINVAL = -22;
const EFAULT = -14;
const SINGLE_PAGE = ["4.17", "4.19"];
const BLOCK_ALIGNED = [...SINGLE_PAGE, "5.10", "5.15"];
const DMA_ALIGNED = ["6.1", "6.6", "6.12", "6.18"];
const MULTI_PAGE = ["5.10", "5.15", ...DMA_ALIGNED];
const PINNING = ["6.6", "6.12", "6.18"];

const write = async (kernel, iov, device = {}, more = {}) =>
  (await run(rows(`sync,write,0,${iov}`), { kernel, device, ...more })).batches[0];

describe("128 KiB of contiguous frames, with segments of 64 KiB", () => {
  test.each([...SINGLE_PAGE, ...MULTI_PAGE])("%s", async (kernel) => {
    expect(await write(kernel, "0x10000000+131072", {}, { memory: "contiguous" })).toMatchObject({
      bios: [[0, 131072, SINGLE_PAGE.includes(kernel) ? 32 : 1]],
      requests: [[0, 131072, 2]],
    });
  });
});

describe("two adjacent sectors of one page, in two iovecs", () => {
  const IOV = "0x10000000+512 0x10000200+512";

  test.each([{}, { virt_boundary_mask: 4095 }])("4.17 sends the first, and buffers the second", async (device) => {
    expect(await write("4.17", IOV, device)).toMatchObject({ results: [1024], requests: [[0, 512, 1]], acquired: 1 });
  });

  test("4.19 holds two references for two bvecs, which make one segment", async () => {
    const { batches, pages } = await run(rows(`sync,write,0,${IOV}`), { kernel: "4.19", device: {} });
    expect(batches[0]).toMatchObject({ bios: [[0, 1024, 2]], requests: [[0, 1024, 1]] });
    expect(pages.peak_held).toBe(2);
  });

  test("4.19 splits them at a virt boundary", async () => {
    expect((await write("4.19", IOV, { virt_boundary_mask: 4095 })).requests).toEqual([
      [0, 512, 1],
      [1, 512, 1],
    ]);
  });

  test.each(MULTI_PAGE)("%s makes one bvec and one request, with or without a virt boundary", async (kernel) => {
    const pins = PINNING.includes(kernel) ? 2 : 0;
    for (const device of [{}, { virt_boundary_mask: 4095 }]) {
      expect(await write(kernel, IOV, device)).toMatchObject({
        bios: [[0, 1024, 1]],
        requests: [[0, 1024, 1]],
        acquired: 2,
        pinned: pins,
        unpinned: pins,
      });
    }
  });
});

describe("4 KiB blocks, with DMA alignment of 512", () => {
  const DEVICE = { logical_block_size: 4096, dma_alignment: 511 };
  const onlyFirstPage = { pagemap: pagemap("0x10000000,1,100,1,rw") };

  test.each(BLOCK_ALIGNED)("%s refuses a buffer 512 bytes into a page, mapped or not", async (kernel) => {
    for (const memory of [{}, onlyFirstPage])
      expect(await write(kernel, "0x10000200+4096", DEVICE, memory)).toMatchObject({ results: [EINVAL], acquired: 0 });
  });

  test.each(DMA_ALIGNED)("%s accepts it, and gives back the first page if the second is unmapped", async (kernel) => {
    expect(await write(kernel, "0x10000200+4096", DEVICE)).toMatchObject({ results: [4096], acquired: 2 });
    const { results, pages } = await run(rows("sync,write,0,0x10000200+4096"), {
      kernel,
      device: DEVICE,
      ...onlyFirstPage,
    });
    expect({ results, pages }).toMatchObject({ results: [EFAULT], pages: { acquired: 1, released: 1 } });
  });

  test.each([...BLOCK_ALIGNED, ...DMA_ALIGNED])("%s and two iovecs of half a block", async (kernel) => {
    expect(await write(kernel, "0x10000000+2048 0x10005000+2048", DEVICE)).toMatchObject(
      kernel === "6.18" ? { results: [4096], bios: [[0, 4096, 2]] } : { results: [EINVAL], bios: [] },
    );
  });
});

test.each([
  ["4.19", 2],
  ["5.15", 2],
  ["6.1", 0],
  ["6.12", 0],
])("%s makes %i merges of two interleaved streams: 6.x tries only one plugged request", async (kernel, merges) => {
  const trace = batch(...[0, 1048576, 4096, 1052672].map((offset) => `aio,write,${offset},?+4096`));
  expect((await run(trace, { kernel, device: roomy() })).merges.total).toBe(merges);
});
