import fc from "fast-check";

export { VERSIONS } from "../../src/kernels/versions/index.js";

/** The same cases on every run. FC_SEED and FC_RUNS look further. */
export const seeded = (numRuns: number) => ({
  seed: Number(process.env.FC_SEED ?? 1),
  numRuns: Number(process.env.FC_RUNS ?? numRuns),
});

export const memories = fc.constantFrom("scattered", "contiguous", "thp", "folios:16k", "runs:3");

export const devices = fc.record({
  logical_block_size: fc.constantFrom(512, 512, 4096),
  physical_block_size: fc.constantFrom(4096, 16384),
  dma_alignment: fc.constantFrom(3, 511),
  max_sectors: fc.constantFrom(8, 64, 255, 1024, 2560),
  max_segments: fc.constantFrom(2, 3, 33, 128, 1022),
  max_segment_size: fc.constantFrom(4096, 12288, 65536, 2 ** 32 - 1),
  seg_boundary_mask: fc.constantFrom(0xfff, 0xffff, 0xffffffff),
  virt_boundary_mask: fc.constantFrom(0, 0, 4095),
  chunk_sectors: fc.constantFrom(0, 0, 128, 2048),
  scheduler: fc.constantFrom("none", "mq-deadline"),
});

/** Address and blocks. The addresses lie on both sides of 2^32, close enough to touch and overlap. */
const buffers = fc.array(
  fc.tuple(
    fc
      .tuple(fc.constantFrom(2 ** 32 - 65536, 2 ** 46), fc.nat(32), fc.constantFrom(0, 0, 0, 512, 3584, 4))
      .map(([base, page, offset]) => base + page * 4096 + offset),
    fc.oneof({ weight: 12, arbitrary: fc.integer({ min: 0, max: 24 }) }, { weight: 1, arbitrary: fc.nat(600) }),
  ),
  { minLength: 1, maxLength: 5 },
);

/** Batches whose I/Os are mostly neighbours on the disk. */
export const workloads = (apis: string[], ops: string[]) =>
  fc.array(
    fc.array(
      fc.record({
        api: fc.constantFrom(...apis),
        op: fc.constantFrom(...ops),
        gapBlocks: fc.constantFrom(0, 0, 0, 1, 77),
        buffers,
      }),
      { minLength: 1, maxLength: 6 },
    ),
    { minLength: 1, maxLength: 3 },
  );

/** The workload's rows, placed one after another from just below 2^32. */
export function placed(workload, blockBytes: number) {
  let offset = 2 ** 32 - 16 * 4096;
  return workload.flatMap((ios, batch) =>
    ios.map(({ api, op, gapBlocks, buffers }) => {
      const start = offset + gapBlocks * blockBytes;
      const iov = buffers.map(([address, blocks]) => `0x${address.toString(16)}+${blocks * blockBytes}`).join(" ");
      offset = buffers.reduce((end, [, blocks]) => end + blocks * blockBytes, start);
      return { start, end: offset, text: `${batch},${api},${op},${start},${iov}` };
    }),
  );
}

export const csvOf = (rows) => `batch,api,op,offset,iov\n${rows.map(({ text }) => text).join("\n")}\n`;
