import { simplerTraces } from "../analysis/findings/shrink.js";
import { PAGE_BYTES, roundDown, roundUp, SECTOR_BYTES } from "../base/units.js";
import { plainFiles } from "../engine/load-files.js";
import { traceCsv } from "../input/trace-csv/writer.js";
import { batchOf, type Call, OWN_BUFFER } from "../workload/call.js";
import type { GuestDisk } from "./host/disks.js";
import { HUGETLB, memoryNamed, type TestCase } from "./test-case.js";

const PLAIN_FILES = plainFiles(null);

/** From the plainest on. */
const PLAIN_APIS = ["sync", "aio", "uring"] as const;

/** Equal for test cases that are the same. */
export function testCaseKey({ rows, disk, memory, files, badAccess }: TestCase): string {
  return [
    disk.name,
    disk.fileSystem,
    memory.memory,
    !memory.pagemap,
    files === PLAIN_FILES,
    badAccess,
    traceCsv([batchOf(rows)]),
  ].join();
}

function* plainerSettings(testCase: TestCase, disks: readonly GuestDisk[]): Generator<TestCase> {
  const { memory, disk, files, rows } = testCase;
  const layouts = memory.pagemap
    ? ["scattered", "contiguous", "thp"]
    : ["scattered", ...([HUGETLB, "folios:64k"].includes(memory.memory) ? ["thp"] : [])];
  for (const name of layouts) yield { ...testCase, memory: memoryNamed(name, 1) };
  for (const other of disks.slice(0, disks.indexOf(disk)))
    if (other.copies >= disk.copies)
      yield { ...testCase, disk: other, files: other.fileSystem && (files ?? PLAIN_FILES) };
  if (files) yield { ...testCase, files: PLAIN_FILES };
  yield { ...testCase, badAccess: "unmapped" };
  const ios = rows.filter(({ op }) => op !== "register");
  const used = PLAIN_APIS.findIndex((api) => rows.every((row) => !row.movesData || row.api === api));
  for (const api of used < 0 ? PLAIN_APIS : PLAIN_APIS.slice(0, used))
    yield { ...testCase, rows: ios.map((row) => row.copy({ api })) };
  // Prefer reads, so that the reproducer needs no --overwrite.
  yield { ...testCase, rows: rows.map((row) => (row.op === "write" ? row.copy({ op: "read", flags: 0 }) : row)) };
}

/** Any disk accepts whole pages, and addresses on a page or a sector. */
function* rounded(row: Call): Generator<Call> {
  const buffers = row.buffers();
  if (!row.movesData) return;
  yield row.withBuffers(buffers.map(([address, lengthBytes]) => [address, roundUp(lengthBytes, PAGE_BYTES)]));
  yield row.copy({ offsetBytes: roundDown(row.offsetBytes, PAGE_BYTES) });
  if (buffers.some(([address]) => address === OWN_BUFFER)) return;
  yield row.withBuffers(buffers.map(([address, lengthBytes]) => [roundDown(address, PAGE_BYTES), lengthBytes]));
  // All buffers move by the same distance, so that those which touch still do.
  const [[firstAddress]] = buffers;
  for (const address of [
    roundDown(firstAddress, PAGE_BYTES),
    roundDown(firstAddress, SECTOR_BYTES),
    roundUp(firstAddress, SECTOR_BYTES),
  ])
    yield row.withBuffers(buffers.map(([old, lengthBytes]) => [old + address - firstAddress, lengthBytes]));
}

/** Test cases that are one step plainer, the boldest first. Some may be the same as this one. `disks` has the plainest first. */
export function* simplerTestCases(testCase: TestCase, disks: readonly GuestDisk[]): Generator<TestCase> {
  yield* plainerSettings(testCase, disks);
  for (const [rows] of simplerTraces([testCase.rows], PAGE_BYTES)) if (rows) yield { ...testCase, rows };
  for (const [at, row] of testCase.rows.entries())
    for (const round of rounded(row)) yield { ...testCase, rows: testCase.rows.with(at, round) };
}
