// Every way in which versions differ, each with an I/O that shows it. The values are worked out from the kernels' source.
import { afterEach, describe, expect, test } from "vitest";
import { explain } from "../../src/analysis/explain/explain.js";
import { KERNELS } from "../../src/kernels/versions/index.js";
import { MERGE_ADJACENT_PAGES, ONE_BVEC_PER_PAGE } from "../../src/model/bio/add-pages.js";
import { CARVE_BVECS } from "../../src/model/queue/segments/carve-bvecs.js";
import { batch, input, roomy, rows, run } from "../support/replay.js";
import { saved } from "../support/scratch.js";
import { linear, over, partition } from "../support/stacks.js";

const [EIO, EAGAIN, EFAULT, EINVAL, EOPNOTSUPP] = [-5, -11, -14, -22, -95];
const MIB = 1 << 20;
const BLOCKS_4K = { logical_block_size: 4096, dma_alignment: 511 };
const WITH_URING = { ioUring: "second-bio-or-split" };

const replay = (kernel, trace, options = {}) => run(trace, { kernel, device: roomy(), ...options });
const one = (kernel, row, options) => replay(kernel, rows(row), options);
const resultOf = async (...args) => (await one(...args)).results[0];
const mergesOf = async (kernel, lines, options) => (await replay(kernel, batch(...lines), options)).merges.total;
const neighbours = (count, call, bytes = 4096) =>
  Array.from({ length: count }, (_, at) => `${call},${at * bytes},?+${bytes}`);
const stepsOf = async (kernel, row, options) =>
  (await explain([input(rows(row))], { kernel, device: roomy(), line: 2, ...options })).steps.map(({ text }) => text);
const extents = (...lines) => saved(`offset,length,device_offset\n${lines.join("\n")}\n`);

async function smallestPlugged(kernel, api) {
  for (let count = 1; ; count++)
    if ((await replay(kernel, batch(...neighbours(count, `${api},read`)))).requests.unplugged === 0) return count;
}

/** Batches of 1 to 70 reads that lie apart, and then a neighbour of the first. It merges while that is still plugged. */
async function plugCapacity(kernel, devices) {
  const lines = Array.from({ length: 70 }, (_, last) => [
    ...Array.from({ length: last + 1 }, (_, at) => `${last},d${at % devices},read,${at * MIB},4096`),
    `${last},d0,read,4096,4096`,
  ]);
  return (await replay(kernel, `batch,device,op,offset,length\n${lines.flat().join("\n")}\n`)).merges.total;
}

const partialWrites = (filesystem) => (kernel) => mergesOf(kernel, neighbours(3, "aio,write", 512), { filesystem });

/**
 * `from` gives what `shows` returns, from each version on. Where a trait has no effect in some versions, `needs` are other
 * traits that give it one.
 */
const TRAITS = {
  alignment: {
    shows: (kernel) =>
      Promise.all(
        ["0x10000200+4096", "0x10000000+2048 0x10005000+2048", "0x10000001+0 0x10005000+4096"].map((iov) =>
          resultOf(kernel, `sync,write,0,${iov}`, { device: BLOCKS_4K }),
        ),
      ),
    from: { "4.17": [EINVAL, EINVAL, 4096], "6.1": [4096, EINVAL, EINVAL], "6.18": [4096, 4096, 4096] },
  },
  maxLogicalBlockBytes: {
    shows: (kernel) =>
      resultOf(kernel, "sync,read,0,?+8192", { device: { logical_block_size: 8192 } }).catch(
        ({ remedy }) => remedy.match(/to (\d+)/)[1],
      ),
    from: { "4.17": "4096", "6.18": 8192 },
  },
  smallAsyncIo: {
    shows: (kernel) => resultOf(kernel, "aio,read,0,?+4096,page:0"),
    from: { "4.17": EIO, "6.1": EFAULT },
  },
  ioUring: {
    // Refused registrations, pages taken for 300 that need two bios, and bios for a read that needs a split.
    shows: async (kernel) => [
      (await replay(kernel, rows("sync,register,,0x10000+4096", "sync,read,0,?+512"))).pages.refused_registrations,
      (await one(kernel, `uring,read,0,?+${300 * 4096}`)).pages.acquired,
      (await one(kernel, "uring,read,0,?+8192", { device: { max_sectors: 8 } })).bios.total,
    ],
    from: { "4.17": [1, 300, 1], "5.10": [0, 300, 1], "5.15": [0, 256 + 300, 1], "6.1": [0, 256 + 300, 2] },
  },
  nowaitStacks: {
    needs: WITH_URING,
    shows: (kernel) =>
      Promise.all(
        [partition(0), linear([[0, 0, 2048]]), over("striped", 128), over("raid0", 128)].map((device) =>
          mergesOf(kernel, neighbours(3, "uring,read"), { device }),
        ),
      ),
    from: { "4.17": [0, 0, 0, 0], "5.10": [2, 2, 0, 0], "5.15": [2, 2, 2, 0], "6.1": [2, 2, 2, 2] },
  },
  lateRefusal: {
    needs: { ...WITH_URING, nowaitStacks: ["linear"], smallAsyncIo: "own-path" },
    shows: (kernel) =>
      resultOf(kernel, "uring,read,0,?+16384", {
        device: linear(
          [
            [0, 0, 8],
            [0, 64, 64],
          ],
          [{ max_sectors: 8 }],
        ),
      }),
    from: { "4.17": EAGAIN, "6.18": 16384 },
  },
  zoneAppend: {
    shows: (kernel) => resultOf(kernel, "sync,append,0,?+16384", { limits: { zone_append_max_bytes: 8192 } }),
    from: { "4.17": EOPNOTSUPP, "5.10": 8192, "6.18": EINVAL },
  },
  slots: {
    shows: async (kernel) => (await stepsOf(kernel, `aio,read,0,?+${5 * 4096}`)).join().match(/(\d+) slots/)[1],
    from: { "4.17": "5", "5.15": "16" },
  },
  fill: {
    shows: async (kernel) => (await one(kernel, "sync,write,0,0x10000000+4096 0x10005000+4096")).requestBytes,
    from: { "4.17": [4096], "4.19": [8192] },
  },
  pageAdding: {
    // Bvecs for eight adjacent small pages, and for two folios of four that lie apart.
    shows: (kernel) =>
      Promise.all(
        ["contiguous", "folios:16k"].map(
          async (memory) => (await one(kernel, "sync,read,0,?+32768", { memory })).bios.bvecs,
        ),
      ),
    from: { "4.17": [8, 8], "5.10": [1, 2], "7.1": [8, 2] },
  },
  trim: {
    needs: { alignment: "dma" },
    shows: async (kernel) =>
      (await stepsOf(kernel, "sync,write,0,0x10000200+8192,page:2", { device: BLOCKS_4K }))
        .join()
        .match(/(\w+) (are|is) trimmed/)?.[1] ?? "nothing",
    from: { "4.17": "nothing", "6.1": "pages", "6.18": "bio" },
  },
  userHold: {
    shows: async (kernel) => (await one(kernel, "sync,read,0,?+4096")).batches[0].pinned,
    from: { "4.17": 0, "6.6": 1 },
  },
  kernelPages: {
    needs: { fill: "loop", pageAdding: MERGE_ADJACENT_PAGES },
    async shows(kernel) {
      const { pages, bios } = await one(kernel, "splice,write,0,0x10000000+8192", { memory: "contiguous" });
      return { references: pages.acquired, bvecs: bios.bvecs };
    },
    from: {
      "4.17": { references: 2, bvecs: 1 },
      "5.10": { references: 0, bvecs: 1 },
      "5.15": { references: 0, bvecs: 2 },
    },
  },
  registeredFolios: {
    needs: WITH_URING,
    shows: (kernel) =>
      Promise.all(
        [65536, 131072].map(
          async (bytes) =>
            (await one(kernel, `sync,register,,0x10000000+${bytes}`, { memory: "folios:64k" })).pages.registered,
        ),
      ),
    from: { "4.17": [16, 32], "6.6": [1, 32], "6.12": [1, 2] },
  },
  pinnedAtFork: {
    needs: { userHold: "pin" },
    shows: async (kernel) =>
      (await replay(kernel, batch("aio,read,0,0x10000+4096", "aio,fork,,", "aio,touch,,0x10000+4096"))).findings.map(
        ({ kind }) => kind,
      ),
    from: { "4.17": ["lost-read"], "5.10": [] },
  },
  segmentCounting: {
    needs: { pageAdding: ONE_BVEC_PER_PAGE },
    shows: async (kernel) =>
      (await one(kernel, "sync,read,0,?+131072", { device: {}, memory: "contiguous" })).requests.segments,
    from: { "4.17": 2, "5.10": 32 },
  },
  chunkCap: {
    shows: async (kernel) =>
      (await one(kernel, "sync,read,0,?+524288", { limits: { chunk_sectors: 1024, max_sectors: 256 } })).requests.total,
    from: { "4.17": 1, "4.19": 4 },
  },
  capRounding: {
    shows: async (kernel) =>
      (await one(kernel, "sync,read,512,?+16384", { limits: { physical_block_size: 4096, max_sectors: 16 } }))
        .requestBytes[0],
    from: { "4.17": 8192, "5.10": 8192 - 512 },
  },
  onePageBio: {
    // Only the walk looks at the address.
    needs: { alignment: "dma-when-splitting", segmentCounting: CARVE_BVECS },
    shows: (kernel) => resultOf(kernel, "sync,read,0,0x10000004+512"),
    from: { "4.17": EINVAL, "5.10": 512 },
  },
  aioPlugsAbove: {
    needs: { smallAsyncIo: "own-path" },
    shows: (kernel) => smallestPlugged(kernel, "aio"),
    from: { "4.17": 1, "5.10": 3 },
  },
  uringPlugsAbove: {
    needs: { smallAsyncIo: "own-path" },
    shows: (kernel) => smallestPlugged(kernel, "uring"),
    from: { "4.17": 1, "5.10": 2, "6.1": 3 },
  },
  rawWrites: {
    shows: async (kernel) => (await one(kernel, "sync,write,0,?+4096")).requests.unplugged,
    from: { "4.17": 0, "6.6": 1 },
  },
  zonedWrites: {
    shows: (kernel) => mergesOf(kernel, neighbours(3, "aio,write"), { device: "zns" }),
    from: { "4.17": 2, "5.10": 0, "6.12": 2 },
  },
  plugMerge: {
    // The last read continues the first, with one read between them, and then with one of another disk too.
    shows: (kernel) =>
      Promise.all(
        ["", "1,b,read,0,4096\n"].map(async (other) => {
          const trace = `batch,device,op,offset,length\n1,a,read,0,4096\n1,a,read,1m,4096\n${other}1,a,read,4096,4096\n`;
          return (await replay(kernel, trace)).merges.total;
        }),
      ),
    from: { "4.17": [1, 1], "6.1": [0, 0], "6.12": [0, 1] },
  },
  plugMaxRequests: {
    needs: { plugMerge: "all", aioPlugsAbove: 0 },
    shows: (kernel) => plugCapacity(kernel, 1),
    from: { "4.17": 16, "5.10": 32 },
  },
  plugMaxRequestsSeveralQueues: {
    needs: { plugMerge: "all", aioPlugsAbove: 0 },
    shows: (kernel) => plugCapacity(kernel, 2),
    from: { "4.17": 16, "5.10": 64 },
  },
  plugSizeTest: {
    // The first read is flushed if the size of the second counts.
    needs: { plugMerge: "all" },
    shows: (kernel) =>
      mergesOf(kernel, ["aio,read,0,?+4096", "aio,read,1m,?+131072", "aio,read,2m,?+4096", "aio,read,4096,?+4096"]),
    from: { "4.17": 0, "6.12": 1 },
  },
  ext4DirectIo: {
    shows: async (kernel) => (await one(kernel, "sync,read,0,?+4096", { filesystem: "ext4" })).verdict,
    from: { "4.17": "incomplete", "5.10": "clean" },
  },
  ext4PartialWrites: { shows: partialWrites("ext4"), from: { "4.17": 0, "6.6": 2 } },
  xfsPartialWrites: { shows: partialWrites("xfs"), from: { "4.17": 0, "5.15": 2 } },
  tailZeroing: {
    shows: async (kernel) =>
      (await one(kernel, "sync,write,512,?+512", { extents: extents("0,512,0") })).batches[0].bios.map(
        ([, bytes]) => bytes,
      ),
    from: { "4.17": [512], "5.10": [512, 4096 - 1024] },
  },
  holeFault: {
    shows: (kernel) => resultOf(kernel, "sync,read,0,?+8192,page:1", { extents: extents("65536,4096,0") }),
    from: { "4.17": 4096, "5.15": EFAULT },
  },
  stripeCap: {
    shows: async (kernel) =>
      (await one(kernel, "sync,read,0,?+65536", { device: over("striped", 128, undefined, { max_sectors: 32 }) }))
        .requests.total,
    from: { "4.17": 1, "5.10": 4 },
  },
  raid0Split: {
    // 16 KiB from 2 KiB into chunks of 8: the KiB of each request, as they start.
    shows: async (kernel) =>
      (await stepsOf(kernel, "sync,read,2048,?+16384", { device: over("raid0", 16) }))
        .flatMap((text) => /^disk \d: (\d) KiB .* segments?;/.exec(text)?.[1] ?? [])
        .join(),
    from: { "4.17": "6,6,2,2", "5.15": "2,6,2,6", "6.18": "6,8,2" },
  },
  nvmeVirtBoundary: {
    shows: async (kernel) =>
      /SGL/.test((await one(kernel, "sync,read,0,?+512", { device: "nvme" })).config.device_notes),
    from: { "4.17": false, "7.1": true },
  },
};

const originals = KERNELS.map((kernel) => ({ ...kernel }));
afterEach(() => {
  for (const [at, kernel] of KERNELS.entries()) Object.assign(kernel, originals[at]);
});

test("no trait is left out", () => {
  const { version: _version, recorded: _recorded, functions: _functions, ...traits } = KERNELS[0];
  expect(Object.keys(TRAITS).sort()).toEqual(Object.keys(traits).sort());
});

describe.each(Object.entries(TRAITS))("%s", (trait, { needs, shows, from }) => {
  const expectedAt = (at) => from[KERNELS.slice(0, at + 1).findLast(({ version }) => version in from).version];

  test("is as each version's source has it", async () => {
    for (const [at, kernel] of KERNELS.entries()) {
      Object.assign(kernel, needs);
      expect(await shows(kernel.version), kernel.version).toEqual(expectedAt(at));
    }
  });

  test.each([0, 1])("would show any other value in version %i of those that have no reference run", async (at) => {
    const own = originals[at][trait];
    const others = new Set([
      ...originals.map((kernel) => kernel[trait]),
      ...(typeof own === "number" ? [own + 1] : []),
    ]);
    others.delete(own);
    expect(others.size).toBeGreaterThan(0);
    for (const other of others) {
      Object.assign(KERNELS[at], needs, { [trait]: other });
      expect(await shows(KERNELS[at].version), String(other)).not.toEqual(expectedAt(at));
    }
  });
});
