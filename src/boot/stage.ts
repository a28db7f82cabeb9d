import { PAGE_BYTES, pagesSpanned, remainder, roundDown } from "../base/units.js";
import type { BuiltSystem } from "../engine/load-system.js";
import { ModelEngine } from "../engine/model/model-engine.js";
import type { Outcome } from "../engine/outcome.js";
import { ExtentMap, ExtentTable } from "../model/fs/extents.js";
import { FileSet } from "../model/fs/file-set.js";
import { Targets } from "../model/fs/targets.js";
import { importUserBuffers } from "../model/iter/import.js";
import { IovIter } from "../model/iter/iov-iter.js";
import { AddressSpace } from "../model/mm/address-space.js";
import { apiTraits } from "../workload/apis.js";
import { batchOf, Call } from "../workload/call.js";
import { NO_FAULTS } from "../workload/faults.js";
import { flagsOfRwf, ISSUED_FLAGS, rwfOf } from "../workload/flags.js";
import { BAD_AREA, badOffsetsOf, type GuestDisk } from "./host/disks.js";
import {
  type BadAccess,
  guestMemoryFor,
  HUGE_PAGES,
  joinedSpans,
  type PageSpan,
  pagemapOf,
} from "./host/guest-memory.js";
import { BUFFERS_ADDRESS, type GuestProgram } from "./host/guest-program.js";
import { HUGETLB, type TestCase } from "./test-case.js";

// Turns a test case into what a real kernel can be given: faults become holes in memory and bad blocks.

const FIRST_VPN = BUFFERS_ADDRESS / PAGE_BYTES;

type Piece = [vpn: number, offsetBytes: number, lengthBytes: number];

const spanOf = ([vpn, offsetBytes, lengthBytes]: Piece): PageSpan => [
  vpn,
  vpn + pagesSpanned(offsetBytes, lengthBytes),
];
const isRegistered = ({ api }: Call): boolean => apiTraits(api).pages === "registered";
const rowOf = (op: Call["op"]): Call => Object.assign(new Call(), { op, api: "sync" });

function piecesOf(row: Call, space: AddressSpace): Piece[] {
  if (!row.movesData && row.op !== "register" && row.op !== "touch") return [];
  const iter = new IovIter();
  importUserBuffers(iter, row, space);
  const { pfns, offsetsBytes, lengthsBytes, count } = iter.vecs;
  return Array.from({ length: count }, (_, at) => [pfns[at], offsetsBytes[at], lengthsBytes[at]]);
}

function faultyVpnOf({ faults: { page } }: Call, pieces: readonly Piece[]): number[] {
  let left = page ?? Number.POSITIVE_INFINITY;
  for (const [first, end] of pieces.map(spanOf)) {
    if (left < end - first) return [first + left];
    left -= end - first;
  }
  return [];
}

/** Moves whole huge pages close together, where no program has anything else. Pages that were adjacent stay so. */
function relocation(spans: readonly PageSpan[]): (vpn: number) => number {
  const places = new Map<number, number>();
  let nextVpn = FIRST_VPN;
  const windows = spans.map(
    ([first, end]): PageSpan => [Math.floor(first / HUGE_PAGES), Math.floor(end / HUGE_PAGES) + 1],
  );
  for (const [first, end] of joinedSpans(windows)) {
    for (let window = first; window < end; window++, nextVpn += HUGE_PAGES) places.set(window, nextVpn);
    nextVpn += HUGE_PAGES;
  }
  return (vpn) => (places.get(Math.floor(vpn / HUGE_PAGES)) ?? FIRST_VPN) + remainder(vpn, HUGE_PAGES);
}

/** The rows with real addresses, and the memory behind them. */
function inRealMemory({ rows, memory, badAccess }: TestCase): Pick<GuestProgram, "rows" | "areas" | "badPages"> {
  const space = new AddressSpace(memory.namedMemory, memory.ownMemory);
  space.begin(batchOf(rows));
  const pieces = rows.map((row) => piecesOf(row, space));
  const faulty = rows.flatMap((row, at) => faultyVpnOf(row, pieces[at]));
  const isHugetlb = memory.memory === HUGETLB;
  // A hugetlb page cannot have a hole, so the buffers move until the fault lies just after one.
  const shift = isHugetlb && faulty.length > 0 ? remainder(-faulty[0], HUGE_PAGES) : 0;
  for (const piece of pieces.flat()) piece[0] += shift;
  const spans = pieces.flat().map(spanOf);
  const bad = new Map(faulty.map((vpn): [number, BadAccess] => [vpn + shift, badAccess]));
  const { areas, badPages } = guestMemoryFor(space, joinedSpans(spans), bad, isHugetlb);
  const moved = relocation(spans);
  const placed = (row: Call, own: readonly Piece[]): Call =>
    row.withBuffers(own.map(([vpn, offsetBytes, lengthBytes]) => [moved(vpn) * PAGE_BYTES + offsetBytes, lengthBytes]));
  return {
    rows: rows.map((row, at) => placed(row, pieces[at])),
    areas: areas.map((area) => ({ ...area, vpn: moved(area.vpn) })),
    badPages: new Map(Array.from(badPages, ([vpn, access]) => [moved(vpn), access])),
  };
}

/** One table of buffers for the whole batch, then its I/O, then its flushes, which would end a submission early. */
function inIssuingOrder(rows: readonly Call[], hasBadPages: boolean): Call[] {
  const isFixed = (row: Call): boolean => isRegistered(row) && row.movesData && row.iovCount === 1;
  const asked = rows.filter(({ op }) => op === "register");
  const table = (asked.length > 0 ? asked : rows.filter((row) => isFixed(row) && row.lengthBytes > 0)).flatMap((row) =>
    row.buffers(),
  );
  const main = rows
    .filter(({ op }) => op === "read" || op === "write" || op === "fork" || (op === "touch" && !hasBadPages))
    .map((row) => (isRegistered(row) && !isFixed(row) ? row.copy({ api: "uring" }) : row));
  const flushes = rows.filter(({ op }) => op === "flush").map((row) => row.copy({ api: "sync" }));
  if (table.length === 0) return [...main, ...flushes];
  return [rowOf("register").withBuffers(table), ...main, ...flushes, rowOf("unregister")];
}

/** A file with a size that no file system allows need only be longer than the I/O. */
function filesFor({ rows, files }: TestCase, system: BuiltSystem, names: readonly string[]): ExtentMap[] | null {
  const targets = new Targets({ ...system, files });
  targets.begin(batchOf(rows));
  const reached = targets.excerpt(rows);
  const reachBytes = rows.reduce((most, row) => Math.max(most, row.offsetBytes + row.lengthBytes), 0);
  const maxBytes = roundDown(reachBytes, PAGE_BYTES) + BAD_AREA.sizeBytes;
  const bounded = (map?: ExtentMap): ExtentMap =>
    new ExtentMap(new ExtentTable([...(map?.extents() ?? [])]), Math.min(map?.sizeBytes ?? 0, maxBytes));
  return reached && names.map((name) => bounded(reached.maps.get(name)));
}

/** The system on which the model does what the program says. `files` are the targets' real extents, once they are known. */
export function systemFor(program: GuestProgram, system: BuiltSystem, files = program.files): BuiltSystem {
  const maps = new Map(program.rows.map((row) => [row.deviceName, files?.[row.device]] as const));
  const known = [...maps].flatMap(([name, map]): [string, ExtentMap][] => (map ? [[name, map]] : []));
  const pagemap = pagemapOf(program);
  return {
    ...system,
    pagemap,
    namedMemory: pagemap,
    files: known.length > 0 ? new FileSet(new Map(known)) : system.files,
  };
}

export function modelOutcome({ rows }: GuestProgram, system: BuiltSystem): Outcome {
  return new ModelEngine(system).run(batchOf(rows));
}

/** Shifts all rows until the request that is to fail starts on a bad block. null if there is none, or no room. */
function onBadBlock(program: GuestProgram, faulty: Call, disk: GuestDisk, system: BuiltSystem): GuestProgram | null {
  const { badAreaBytes, fileSystem } = disk;
  if (badAreaBytes === null || (fileSystem && program.targets > 1)) return null;
  const { pieces } = faulty.faults;
  const alone = { ...program, files: null, rows: [faulty.copy({ faults: NO_FAULTS, offsetBytes: 0, device: 0 })] };
  const requests = modelOutcome(alone, systemFor(alone, { ...system, files: null })).requests.inUse();
  const starts = requests.map(({ startBytes }) => startBytes).sort((a, b) => a - b);
  const startBytes =
    roundDown(faulty.offsetBytes, system.limits.logicalBlockBytes) +
    (starts.at(Math.min(pieces[0], starts.length - 1)) ?? 0);
  const state = program.files?.[0].mapAt(startBytes, PAGE_BYTES).state ?? "written";
  const halfBytes = faulty.op === "write" && state !== "written" ? BAD_AREA.sizeBytes : 0;
  const shiftBytes =
    badAreaBytes +
    halfBytes +
    (pieces.length > 1 ? BAD_AREA.badRunOffsetBytes : BAD_AREA.isolatedOffsetBytes) -
    startBytes;
  const rows = program.rows.map((row) =>
    row.movesData ? row.copy({ offsetBytes: row.offsetBytes + shiftBytes }) : row,
  );
  const ios = rows.filter(({ movesData }) => movesData);
  const endBytes = fileSystem ? halfBytes + BAD_AREA.sizeBytes : system.limits.capacityBytes;
  if (ios.some(({ offsetBytes, lengthBytes }) => offsetBytes < halfBytes || offsetBytes + lengthBytes > endBytes))
    return null;
  const isMet = (atBytes: number): boolean =>
    ios.some((io) => atBytes >= io.offsetBytes && atBytes < io.offsetBytes + io.lengthBytes);
  return {
    ...alone,
    rows,
    badBlocksBytes: badOffsetsOf(disk)
      .map((bytes) => badAreaBytes + bytes)
      .filter(isMet),
  };
}

/** The flags that the guest's call has. splice takes none. */
export function issuedFlagsOf({ op, api, flags }: Call): number {
  return apiTraits(api).pages === "pipe" ? 0 : flagsOfRwf(rwfOf(flags & ISSUED_FLAGS), op === "write");
}

export interface Staging {
  program: GuestProgram;
  /** The parts of the test case that the program cannot do. */
  omissions: string[];
}

/** `system` is the model of the test case's disk. */
export function stage(testCase: TestCase, system: BuiltSystem): Staging {
  const ios = testCase.rows.filter(({ movesData }) => movesData);
  const names = [...new Set(ios.map(({ deviceName }) => deviceName))];
  const { rows: placed, areas, badPages } = inRealMemory(testCase);
  const rows = inIssuingOrder(placed, badPages.size > 0).map((row) =>
    row.bare({
      flags: issuedFlagsOf(row),
      recorded: null,
      ...(names.includes(row.deviceName)
        ? { device: names.indexOf(row.deviceName) }
        : { device: 0, deviceName: names[0] ?? "" }),
    }),
  );
  const failsAllocations = ios.some(({ faults }) => faults.alloc);
  const files = names.length > 0 ? filesFor(testCase, system, names) : null;
  const plain = {
    rows,
    areas,
    badPages,
    files,
    targets: Math.max(1, names.length),
    badBlocksBytes: [],
    failsAllocations,
  };
  const faulty = rows.filter(({ faults }) => faults.pieces.length > 0);
  const program = faulty.length > 0 ? onBadBlock(plain, faulty[0], testCase.disk, system) : plain;
  const omissions = Object.entries({
    "zone appends": ios.some(({ op }) => op === "append"),
    "a chosen order of completion": ios.some(({ faults }) => faults.order !== null),
    "a device fault for which no bad block can be placed": program === null || faulty.length > 1,
    "vectored I/O on registered buffers": ios.some((io) => isRegistered(io) && io.iovCount > 1),
  }).flatMap(([what, applies]) => (applies ? what : []));
  const staged = program ?? plain;
  return { program: { ...staged, rows: staged.rows.map((row) => row.copy({ faults: NO_FAULTS })) }, omissions };
}
