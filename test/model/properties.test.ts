import fc from "fast-check";
import { expect, test } from "vitest";
import { loadSystem } from "../../src/engine/load-system.js";
import { ModelEngine } from "../../src/engine/model/model-engine.js";
import { TraceReader } from "../../src/input/reader.js";
import { Bio } from "../../src/model/bio/bio.js";
import { forEachBvec, forEachFolio, forEachSegment } from "../../src/model/bio/walk.js";
import { IovIter } from "../../src/model/iter/iov-iter.js";
import { VecTable } from "../../src/model/iter/vec-table.js";
import { PageRuns } from "../../src/model/mm/page-runs.js";
import { csvOf, devices, memories, placed, seeded, VERSIONS, workloads } from "../support/arbitraries.js";
import { input, run } from "../support/replay.js";

const APIS = ["sync", "aio", "aio", "uring", "uring-fixed", "splice"];
const kernels = fc.constantFrom(...VERSIONS);

/** Ranges in order, with neighbours joined. An overlap stays visible. */
function joined(ranges) {
  const result = [];
  for (const [start, end] of ranges.filter(([start, end]) => end > start).sort((a, b) => a[0] - b[0])) {
    if (result.at(-1)?.[1] === start) result.at(-1)[1] = end;
    else result.push([start, end]);
  }
  return result;
}

test("requests cover exactly the bytes of the I/Os that succeed", async () => {
  let covered = 0;
  await fc.assert(
    // Not the simple path, which may hand a remainder to the page cache.
    fc.asyncProperty(
      kernels,
      devices,
      memories,
      workloads(["aio", "uring", "uring-fixed"], ["read", "write"]),
      async (kernel, device, memory, workload) => {
        const rows = placed(workload, device.logical_block_size);
        const { batches, results } = await run(csvOf(rows), { kernel, device, memory });
        const done = rows.filter((_, at) => results[at] >= 0);
        const failed = rows.filter((_, at) => results[at] < 0);
        const sent = batches.flatMap(({ requests }) =>
          requests.map(([sector, bytes]) => [sector * 512, sector * 512 + bytes]),
        );
        // A failed I/O may have sent its first part.
        const outsideFailed = sent.flatMap(([start, end]) =>
          rows
            .filter((row) => !failed.includes(row))
            .map((row) => [Math.max(start, row.start), Math.min(end, row.end)]),
        );
        expect(joined(outsideFailed)).toEqual(
          joined(done.map((row) => [row.start, row.start + results[rows.indexOf(row)]])),
        );
        const asked = joined(rows.map(({ start, end }) => [start, end]));
        expect(sent.filter(([start, end]) => !asked.some(([from, to]) => from <= start && end <= to))).toEqual([]);
        covered += done.length;
      },
    ),
    seeded(400),
  );
  expect(covered).toBeGreaterThan(500);
});

test("no request and no segment breaks a limit", async () => {
  let splits = 0;
  await fc.assert(
    fc.asyncProperty(
      kernels,
      devices,
      memories,
      workloads(APIS, ["read", "write"]),
      async (kernel, device, memory, workload) => {
        const system = await loadSystem({ kernel, device, memory });
        const chunkBytes = device.chunk_sectors * 512;
        const listener = {
          bioSplit: () => splits++,
          bioWalked(_bio, _verdict, { segmentLog }) {
            expect(Math.max(...segmentLog)).toBeLessThanOrEqual(
              Math.min(device.max_segment_size, device.seg_boundary_mask + 1),
            );
          },
          requestStarted({ startBytes, sizeBytes, segments }) {
            expect([startBytes % device.logical_block_size, sizeBytes % device.logical_block_size]).toEqual([0, 0]);
            expect(sizeBytes).toBeGreaterThan(0);
            expect(segments).toBeGreaterThan(0);
            expect(segments).toBeLessThanOrEqual(device.max_segments);
            if (chunkBytes > 0) expect((startBytes % chunkBytes) + sizeBytes).toBeLessThanOrEqual(chunkBytes);
            // 4.17 let the chunk edge stand in for max_sectors.
            if (chunkBytes === 0 || kernel !== "4.17") expect(sizeBytes).toBeLessThanOrEqual(device.max_sectors * 512);
          },
        };
        const engine = new ModelEngine(system, { listener });
        const trace = input(csvOf(placed(workload, device.logical_block_size)));
        await new TraceReader([trace], {}, (batch) => engine.run(batch)).read();
      },
    ),
    seeded(200),
  );
  expect(splits).toBeGreaterThan(500);
});

test("pins balance, with faults in half of the I/Os", async () => {
  await fc.assert(
    fc.asyncProperty(
      kernels,
      devices,
      memories,
      workloads(APIS, ["read", "write", "append"]),
      fc.constantFrom("partial", "rollback"),
      fc.nat(),
      async (kernel, device, memory, workload, onFault, seed) => {
        const trace = csvOf(placed(workload, device.logical_block_size));
        const { pages, findings, ios } = await run(trace, { kernel, device, memory, onFault, faultRate: 0.5, seed });
        expect(findings).toEqual([]);
        expect(pages.released).toBe(pages.acquired);
        expect(ios.completed + ios.short + ios.failed).toBe(workload.flat().length);
      },
    ),
    seeded(400),
  );
});

const pieces = (leastBytes: number) =>
  fc.array(
    fc.tuple(
      fc.constantFrom(0, 2 ** 40).chain((base) => fc.integer({ min: base, max: base + 40 })),
      fc.nat(4095),
      fc.integer({ min: leastBytes, max: 40000 }),
    ),
    {
      minLength: 1,
      maxLength: 8,
    },
  );

/** The physical bytes that a walk visits, in order, with neighbours joined. */
function bytesOf(walk) {
  const ranges = [];
  walk((page, offsetBytes, lengthBytes) => {
    const start = page * 4096 + offsetBytes;
    if (ranges.at(-1)?.[1] === start) ranges.at(-1)[1] += lengthBytes;
    else ranges.push([start, start + lengthBytes]);
    return true;
  });
  return ranges;
}

test("advance then revert restores the iterator", () => {
  const kinds = fc.constantFrom("ubuf", "iovec", "bvec", "kvec");
  const withEmpty = fc.tuple(pieces(1), fc.nat(8)).map(([list, at]) => list.toSpliced(at, 0, [7, 0, 0]));
  fc.assert(
    fc.property(kinds, withEmpty, fc.nat(), fc.nat(), (kind, list, first, second) => {
      const iter = new IovIter();
      for (const piece of list) iter.vecs.push(...piece);
      iter.start(kind);
      iter.advance(first % (iter.countBytes + 1));
      const state = () => [iter.countBytes, iter.countPages(1000), bytesOf((visit) => iter.forEachPiece(visit))];
      const before = state();
      const stepBytes = second % (iter.countBytes + 1);
      iter.advance(stepBytes);
      expect(iter.countBytes).toBe(before[0] - stepBytes);
      iter.revert(stepBytes);
      expect(state()).toEqual(before);
    }),
    seeded(500),
  );
});

test("the walks by bvec, segment and folio cover the bytes that were added, in a bio and in its clone", () => {
  fc.assert(
    fc.property(pieces(1), fc.constantFrom(1, 4, 512), fc.nat(), (list, folioPages, splitAt) => {
      const bio = new Bio();
      bio.init({}, "write", 256);
      for (const piece of list) bio.addPage(...piece);
      const byFolio = (walked, visit) => forEachFolio(walked, () => folioPages, visit);
      const walksOf = (walked) =>
        [forEachBvec, forEachSegment, byFolio].map((walk) => bytesOf((visit) => walk(walked, visit)));
      const added = (mostBytes) =>
        bytesOf((visit) => {
          let leftBytes = mostBytes;
          for (const [page, offsetBytes, lengthBytes] of list) {
            if (leftBytes > 0) visit(page, offsetBytes, Math.min(lengthBytes, leftBytes));
            leftBytes -= lengthBytes;
          }
        });
      expect(walksOf(bio)).toEqual(Array(3).fill(added(Infinity)));
      forEachSegment(bio, (_pfn, offsetBytes, lengthBytes) =>
        expect(offsetBytes + lengthBytes).toBeLessThanOrEqual(4096),
      );
      byFolio(bio, (head, offsetBytes, lengthBytes) => {
        expect(head % folioPages).toBe(0);
        expect(offsetBytes + lengthBytes).toBeLessThanOrEqual(folioPages * 4096);
      });
      const frontBytes = 1 + (splitAt % bio.sizeBytes);
      const clone = new Bio();
      bio.splitInto(clone, frontBytes);
      expect(walksOf(clone)).toEqual(Array(3).fill(added(frontBytes)));
    }),
    seeded(300),
  );
});

test("advancing a bio in one step lands where page-sized steps do", () => {
  fc.assert(
    fc.property(pieces(1), fc.nat(), (list, distance) => {
      const [leaping, stepping] = [new Bio(), new Bio()];
      for (const bio of [leaping, stepping]) {
        bio.init({}, "write", 256);
        for (const piece of list) bio.addPage(...piece);
      }
      const totalBytes = distance % (leaping.sizeBytes + 1);
      leaping.advance(totalBytes);
      for (let left = totalBytes; left > 0; left -= 4096) stepping.advance(Math.min(left, 4096));
      const place = ({ index, doneBytes, sizeBytes, startBytes }) => [index, doneBytes, sizeBytes, startBytes];
      expect(place(leaping)).toEqual(place(stepping));
    }),
    seeded(200),
  );
});

test("a table's page counts and totals follow from its entries, whatever is done to it", () => {
  const changes = fc.array(fc.tuple(fc.nat(3), pieces(1)), { maxLength: 12 });
  fc.assert(
    fc.property(changes, (list) => {
      const table = new VecTable();
      for (const [change, [[pfn, offsetBytes, lengthBytes], ...others]] of list) {
        if (change === 0 || table.count === 0) table.push(pfn, offsetBytes, lengthBytes);
        else if (change === 1) table.resizeLast(lengthBytes);
        else if (change === 2) table.truncate(offsetBytes % table.count);
        else if (others.length > 0) {
          const runs = new PageRuns();
          runs.push(pfn, 1);
          for (const [first, pages] of others) runs.push(first, 1 + (pages % 3));
          table.push(pfn, offsetBytes, 4096 - offsetBytes);
          table.pushFollowingRuns(runs, 1 + (lengthBytes % ((runs.totalPages - 1) * 4096)));
        }
      }
      const [offsets, lengths, pages] = [table.offsetsBytes, table.lengthsBytes, table.pages].map((values) => [
        ...values.subarray(0, table.count),
      ]);
      const sum = (values) => values.reduce((total, value) => total + value, 0);
      expect(pages).toEqual(lengths.map((length, at) => Math.ceil((offsets[at] + length) / 4096)));
      expect(table).toMatchObject({ totalBytes: sum(lengths), totalPages: sum(pages) });
    }),
    seeded(300),
  );
});
