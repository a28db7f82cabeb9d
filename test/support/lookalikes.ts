// Traces whose batches differ from one another in one respect at a time, on systems with an edge of every kind in reach.
import fc from "fast-check";
import { VERSIONS } from "./arbitraries.js";
import { pagemap } from "./replay.js";
import { saved } from "./scratch.js";

const PAGE = 4096;
const BASE = 2 ** 32 - 32 * PAGE;
const SECTORS = 2048;

const often = (usual, ...others) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...others) });

const limits = fc.record({
  logical_block_size: often(512, 4096),
  physical_block_size: fc.constantFrom(512, 4096, 16384),
  dma_alignment: fc.constantFrom(3, 511),
  max_sectors: fc.constantFrom(24, 64, 255, 2560),
  max_segments: fc.constantFrom(3, 8, 128),
  max_segment_size: fc.constantFrom(12288, 65536, 2 ** 32 - 1),
  seg_boundary_mask: fc.constantFrom(0xfff, 0x3fff, 0xffff, 0xffffffff),
  virt_boundary_mask: often(0, 4095),
  chunk_sectors: often(0, 64, 72, 256),
  scheduler: fc.constantFrom("none", "mq-deadline"),
  nomerges: often(0, 1, 2),
  nr_requests: often(256, 2),
  write_cache: often("write back", "write through"),
  bad_sectors: often([], [[200, 203]]),
});

const disks = limits.map((disk) => ({
  ...disk,
  physical_block_size: Math.max(disk.physical_block_size, disk.logical_block_size),
}));

const stackOn = (below) =>
  fc
    .tuple(
      fc.constantFrom("partition", "linear", "striped", "raid0"),
      fc.constantFrom(16, 24, 128),
      fc.tuple(below, below),
      fc.constantFrom(0, 8, 40),
    )
    .map(([kind, chunk_sectors, pair, start_sector]) => {
      const part = (disk, sectors, start = start_sector) => ({ disk, start_sector: start, sectors });
      if (kind === "partition") return { stack: { kind, disks: [pair[0]], parts: [part(0, SECTORS)] } };
      if (kind === "linear")
        return { stack: { kind, disks: pair, parts: [part(0, 96), part(1, 64), part(0, SECTORS, start_sector + 96)] } };
      return { stack: { kind, chunk_sectors, disks: pair, parts: [part(0, 1152), part(1, 1152)] } };
    });

const nested = fc.tuple(stackOn(disks), fc.constantFrom(0, 24)).map(([lower, start_sector]) => ({
  stack: { kind: "linear", disks: [lower], parts: [{ disk: 0, start_sector, sectors: 640 }] },
}));

const devices = fc.oneof(
  disks,
  disks.map((disk) => ({ ...disk, capacity_sectors: 400 })),
  disks.map((disk) => ({ ...disk, chunk_sectors: 256, zone_append_max_bytes: 32768 })),
  stackOn(disks),
  stackOn(disks),
  nested,
);

/** With a hole, an unwritten extent, two that adjoin on the disk, and an end within a block. */
const EXTENTS = [
  [0, 16, 40, "written"],
  [16, 8, 8, "written"],
  [28, 4, 100, "unwritten"],
  [32, 8, 56, "written"],
  [40, 24, 64, "written"],
];
const extentsOf = (name: string, shift: number) => [
  ...EXTENTS.map(
    ([at, pages, onDisk, state]) => `${name},${at * PAGE},${pages * PAGE},${(onDisk + shift) * PAGE},${state}`,
  ),
  `${name},${64 * PAGE - 1024},,,end`,
];
const extentsFile = (...rows: string[]) => saved(`file,offset,length,device_offset,state\n${rows.join("\n")}\n`);
const FILES = [extentsFile(...extentsOf("a", 0)), extentsFile(...extentsOf("a", 0), ...extentsOf("b", 104))];
const PAGEMAP = pagemap(`${BASE},24,1000,1,rw,anon`, `${BASE + 28 * PAGE},200,4096,4,rw,anon`);

const systems = fc
  .record({
    kernel: fc.constantFrom(...VERSIONS),
    device: devices,
    memory: fc.constantFrom(undefined, undefined, "contiguous", "thp", "folios:16k", "runs:3", "pagemap"),
    extents: fc.constantFrom(undefined, undefined, ...FILES),
    filesystem: fc.constantFrom("xfs", "ext4"),
  })
  .map(({ memory, extents, filesystem, ...rest }) => ({
    ...rest,
    ...(memory === "pagemap" ? { pagemap: PAGEMAP } : { memory }),
    ...(extents && { extents, filesystem }),
  }));

const lengths = fc.oneof(
  fc.integer({ min: 1, max: 12 }).map((pages) => pages * PAGE),
  fc.constantFrom(0, 512, 3072, 4608),
);
const addresses = fc.tuple(fc.nat(48), often(0, 512, 3584, 4)).map(([page, into]) => BASE + page * PAGE + into);
const buffers = fc.oneof(
  lengths.map((length) => [[null, length]]),
  fc.array(fc.tuple(fc.oneof({ weight: 6, arbitrary: addresses }, fc.constant(null)), lengths), {
    minLength: 1,
    maxLength: 3,
  }),
);

const CELLS = {
  op: fc.oneof({ weight: 12, arbitrary: fc.constantFrom("read", "write") }, fc.constantFrom("append", "flush")),
  api: fc.constantFrom("", "", "aio", "aio", "uring", "sync", "splice", "uring-fixed"),
  flags: often("", "fua", "preflush", "plugged"),
  fault: fc.oneof({ weight: 20, arbitrary: fc.constant("") }, fc.constantFrom("page:1", "device", "alloc")),
  device: often("a", "b"),
  isShort: fc.oneof({ weight: 20, arbitrary: fc.constant(false) }, fc.constant(true)),
  /** From the end of the row before. */
  gap: often(0, 512, PAGE, 5 * PAGE, -PAGE, -9 * PAGE),
  buffers,
};

const cellChanges = fc.oneof(...Object.entries(CELLS).map(([name, cell]) => fc.record({ [name]: cell })));

/** A batch like the first, moved on the disk or in memory, and perhaps with one row changed. */
const variants = fc.record({
  offset: fc.tuple(fc.nat(66), often(0, 512, 2048, 3072, 4)).map(([page, into]) => page * PAGE + into),
  movedPages: often(0, 1, 2, 3, 4, 16, 510),
  row: fc.nat(),
  change: fc.oneof(fc.constant({}), cellChanges),
  lastMovedBytes: often(0, 512, PAGE, -PAGE, 2 * PAGE),
  before: fc.oneof({ weight: 30, arbitrary: fc.constant("") }, fc.constantFrom("register", "unregister", "fork")),
});

function linesOf(first, { offset, movedPages, row: changed, change, lastMovedBytes, before }, batch: number) {
  let end = offset;
  const rows = first.map((usual, index) => {
    const isChanged = index === changed % first.length;
    const { op, api, flags, fault, device, isShort, gap, buffers } = { ...usual, ...(isChanged && change) };
    const start = Math.max(0, end + gap);
    const length = buffers.reduce((sum, [, bytes]) => sum + bytes, 0);
    const moved = (at) => movedPages * PAGE + (isChanged && at === buffers.length - 1 ? lastMovedBytes : 0);
    const pieces = buffers.map(([address, bytes], at) => `${address === null ? "?" : address + moved(at)}+${bytes}`);
    const iov = buffers.length === 1 && buffers[0][0] === null ? "" : pieces.join(" ");
    end = start + length;
    if (op === "flush") return `${batch},${api},flush,0,0,,,${device},,`;
    const faulty = fault === "page:1" && length <= PAGE ? "" : fault;
    const result = isShort && op === "read" && length > 512 ? 512 : "";
    return [batch, api, op, start, length, iov, faulty, device, op === "write" ? flags : "", result].join(",");
  });
  const event = `,,${before},0,,${before === "register" ? `${BASE - PAGE}+${(64 + movedPages) * PAGE}` : ""},,,,`;
  return before ? [event, ...rows] : rows;
}

const traceOf = (lines: string[]) =>
  `batch,api,op,offset,length,iov,fault,device,io_flags,real_result\n${lines.join("\n")}\n`;

export const lookalikes = fc
  .tuple(
    systems,
    fc.array(fc.record(CELLS), { minLength: 1, maxLength: 4 }),
    fc.array(variants, { minLength: 80, maxLength: 80 }),
  )
  .map(([options, first, batches]) => {
    const lines = batches.flatMap((variant, batch) => linesOf(first, variant, batch));
    return { options, trace: traceOf(lines) };
  });

/** Each I/O is a batch, and most name no buffer. Half the systems are one disk, with no edge but its end. */
export const loneLookalikes = fc
  .tuple(
    fc.oneof(
      systems,
      fc.record({
        kernel: fc.constantFrom(...VERSIONS),
        device: disks.map((disk) => ({ ...disk, chunk_sectors: 0, bad_sectors: [], capacity_sectors: 400 })),
      }),
    ),
    fc.record({ ...CELLS, buffers: lengths.map((length) => [[null, length]]) }),
    fc.array(variants, { minLength: 160, maxLength: 160 }),
  )
  .map(([options, first, batches]) => ({
    options,
    trace: traceOf(batches.flatMap((variant, batch) => linesOf([first], variant, batch))),
  }));

/**
 * Real frames with every kind of edge. In turn: small pages that go on in the next row, some that are read-only, a gap,
 * DAX and file pages, pages that lie apart or in falling order, and folios of two sizes, of which one is mapped twice.
 */
const MIXED_PAGEMAP = pagemap(
  ...[
    [0, 6, 1002, 1, "rw", "anon"],
    [6, 6, 1008, 1, "rw", "anon"],
    [12, 4, 1100, 1, "r", "anon"],
    [17, 3, 1200, 1, "rw", "dax"],
    [20, 4, 1300, 1, "rw", "file"],
    ...[1400, 1402, 1404, 1403, 1410, 1411].map((pfn, at) => [24 + at, 1, pfn, 1, "rw", "anon"]),
    [30, 12, 2048, 4, "rw", "anon"],
    [42, 4, 2056, 4, "rw", "anon"],
    [46, 200, 4096, 16, "rw", "anon"],
  ].map(([page, ...cells]) => [BASE + page * PAGE, ...cells].join()),
);

/** Each I/O is a batch, with few changes but for its place on the disk and in memory. A third are in real frames. */
export const singleLookalikes = fc
  .tuple(
    fc.oneof(
      systems,
      systems,
      systems.map((system) => ({ ...system, memory: undefined, pagemap: MIXED_PAGEMAP })),
    ),
    fc.record(CELLS),
    fc.array(fc.tuple(variants, fc.nat(24)), { minLength: 60, maxLength: 60 }),
  )
  .map(([options, first, batches]) => ({
    options,
    trace: traceOf(
      batches.flatMap(([variant, movedPages], batch) => linesOf([first], { ...variant, movedPages }, batch)),
    ),
  }));
