// The lines follow the formats of include/trace/events/block.h and kernel/trace/blktrace.c, and each tool's own.
import { describe, expect, test, vi } from "vitest";
import { Action, Unreplayed } from "../../src/input/block-events/event.js";
import { BlockEvents } from "../../src/input/block-events/stages.js";
import { TraceReader } from "../../src/input/reader.js";
import { lines } from "../support/read.js";
import { input } from "../support/replay.js";
import { BLK, blkRecord } from "../support/samples.js";

/** What a reader makes of a capture, before anything follows from it. */
async function eventsOf(capture) {
  const reader = new TraceReader([input(capture)], {}, () => {});
  const { names } = reader.intake.devices;
  const events = [];
  const add = vi.spyOn(BlockEvents.prototype, "add").mockImplementation(function () {
    events.push({ ...this.event, device: names[this.event.device], fromDevice: names[this.event.fromDevice] });
  });
  await reader.read().finally(() => add.mockRestore());
  return events;
}

const extent = (sector: number, sectors: number) => ({ offsetBytes: sector * 512, lengthBytes: sectors * 512 });
const READ = { op: "read", device: "8,16", ...extent(2048, 128) };
const DRIVER = { op: null, unreplayed: Unreplayed.driver };
const REMAP = { action: Action.remap, ...READ, fromDevice: "253,3", fromOffsetBytes: 34 * 512 };
const SPLIT = { action: Action.split, ...extent(2048, 256) };
const UNPLUG = { action: Action.unplug, unpluggedRequests: 3 };
const FAILED = { action: Action.complete, ...READ, error: -5 };
const NONE = Number.NaN;

test.each([
  ["ftrace", "  my-app-1-900   [002] d..1.  77.500000: ", 900, 77.5],
  ["no irq-info", "  app-900   [002]  77.500000: ", 900, 77.5],
  ["tgid", "  app-900 (    880) [002] .....  77.500000: ", 900, 77.5],
  ["an unknown tgid", "  <...>-900 (-------) [002] ....  77.500000: ", 900, 77.5],
  ["an instance", "disks:   app-900   [002]  77.500000: ", 900, 77.5],
  ["a clock of ticks", "  app-900   [002] ..... 123456789: ", 900, NONE],
  ["latency-format", "  app-900       2d..1.  1500us+: ", 900, 0.0015],
  ["verbose latency-format", "  app     900   2 0 00000000 0000001a [0012f00d] 1.500ms (+0.002ms): ", 900, 0.0015],
  ["trace-cmd -l", "  kworker/2:1-900    12.....  77.500000: ", 900, 77.5],
  ["trace-cmd --ts-diff", "  app-900   [002]  77.500000: (+12)    ", 900, 77.5],
  ["function_graph", "  77.500000 |   2)    app-900    |               |  /* ", 900, 77.5],
  ["perf script", "  my app   900 [002]  77.500000:   block:", 900, 77.5],
  ["-F pid,tid,period", "  app   880/900   [002]  77.500000:    1  block:", 900, 77.5],
  ["-F comm,tid,time", "  app 2   900  77.500000: block:", 900, 77.5],
  ["-F comm,tid", "  app   900 block:", 900, NONE],
  ["perf trace, unparsed", "  1500.000 app/900 block:", 900, 1.5],
])("%s gives the task and the time", async (_, context, pid, timeSeconds) => {
  const events = await eventsOf(lines(`${context}block_bio_queue: 8,16 R 2048 + 128 [app]`));
  expect(events).toMatchObject([{ action: Action.queue, ...READ, pid, timeSeconds }]);
});

test.each([
  ["bare lines", (comm: string) => `block_bio_queue: 8,0 W 0 + 8 [${comm}]`],
  ["-F time", (comm: string) => `  77.500000:  1 block:block_bio_queue: 8,0 W 0 + 8 [${comm}]`],
  ["perf trace", (comm: string) => `0.000 :0/0 block:block_getrq(dev: 1, nr_sector: 8, rwbs: "W", comm: "${comm}")`],
  ["the blk tracer", (comm: string) => `  8,0    Q   W 0 + 8 [${comm}]`],
])("with no pid, %s tell tasks apart by name", async (_, line) => {
  const [a, b, again] = (await eventsOf(lines(line("a"), line("b"), line("a")))).map(({ pid }) => pid);
  expect([a > 0, b > 0, a === b, a === again]).toEqual([true, true, false, true]);
});

test.each([
  ["block_rq_issue: 8,16 R 65536 () 2048 + 128 be,0,4 [app]", { action: Action.issue, ...READ }],
  ["block_rq_insert: 8,16 R 0 () 2048 + 128 [app]", { action: Action.insert, ...READ }],
  ["block_rq_issue: 8,16 R 0 (28 00 00 00 08 00 00 00 80 00) 2048 + 128 [app]", READ],
  ["block_io_start: 8,16 R 65536 () 2048 + 128 none,0,0 [app]", { action: Action.start, ...READ }],
  ["block_io_done: 8,16 R 0 () 2048 + 0 none,0,0 [app]", { action: Action.other }],
  ["block_getrq: 8,16 R 2048 + 128 [app]", { action: Action.request, ...READ }],
  ["block_getrq: 0,0  0 + 0 [app]", { action: Action.request, op: null }],
  ["block_rq_requeue: 8,16 R () 2048 + 128 [0]", { action: Action.requeue, ...READ }],
  ["block_bio_remap: 8,16 R 2048 + 128 <- (253,3) 34", REMAP],
  ["block_rq_remap: 8,16 R 2048 + 128 <- (253,3) 34 2", REMAP],
  ["block_split: 8,16 R 2048 / 2304 [app]", SPLIT],
  [`block_split: 8,16 R ${2 ** 33 + 8} / 264 [app]`, extent(2 ** 33 + 8, 256)],
  ["block_unplug: [a [1] 2] 3", UNPLUG],
  ["block_rq_complete: 8,16 R () 2048 + 128 be,0,4 [-5]", FAILED],
  ["block_rq_error: 8,16 R () 2048 + 128 [-5]", FAILED],
  ["block_bio_complete: 8,16 R 2048 + 128 [-5]", FAILED],
  ["block_rq_issue: 8,16 FF 0 () 18446744073709551615 + 0 [k]", { op: "flush" }],
  ["block_rq_issue: 8,16 R 512 (85 08 0e 00) 0 + 1 [smartd]", DRIVER],
  ["block_rq_issue: 8,16 N 4096 () 18446744073709551615 + 8 [nvme]", DRIVER],
  ["block_rq_issue: 8,16 R 36 () 0 + 0 [scsi_id]", DRIVER],
  ["block_rq_issue: [FAILED TO PARSE] dev=8388624 sector=2048 nr_sector=128 bytes=65536 rwbs=R comm=app cmd=", READ],
  ["block_bio_queue: dev=0x800010 (8388624) sector=0x800 (2048) nr_sector=0x80 (128) rwbs=R comm=app", READ],
  ['block:block_rq_issue(dev: 8388624, nr_sector: 8, bytes: 4096, rwbs: "W", comm: "sector: 9")', extent(0, 8)],
  ['block:block_rq_complete(dev: 8388624, sector: 2048, nr_sector: 128, error: -5, rwbs: "R", cmd: "")', FAILED],
  ['block:block_split(dev: 8388624, sector: 2048, new_sector: 2304, rwbs: "R", comm: "app")', SPLIT],
  [
    `block:block_bio_remap(dev: 8388624, sector: 2048, nr_sector: 128, old_dev: ${253 * 2 ** 20 + 3}, old_sector: 34, rwbs: "R")`,
    REMAP,
  ],
  ['block:block_unplug(nr_rq: 3, comm: "app")', UNPLUG],
  ["block:block_bio_queue(8,16 R 2048 + 128 [app])", READ],
])("%s", async (line, event) => {
  expect(await eventsOf(lines(`app-900 [002] 77.5: ${line}`))).toMatchObject([event]);
});

test("a completion that three tracepoints tell of counts once, and another bio's failure is kept", async () => {
  const events = await eventsOf(
    lines(
      "block_rq_complete: 8,0 R () 0 + 16 [-5]",
      "block_rq_complete: 8,0 R () 64 + 8 [0]",
      "block_rq_error: 8,0 R () 0 + 16 [-5]",
      "block_bio_complete: 8,0 R 8 + 8 [-5]",
      "block_bio_complete: 8,0 R 64 + 8 [0]",
      "block_bio_complete: 8,0 R 128 + 8 [-5]",
      "block_bio_complete: 253,0 R 64 + 8 [0]",
    ),
  );
  expect(events.map(({ action }) => Number(action === Action.complete))).toEqual([1, 1, 0, 0, 0, 1, 1]);
});

test("an event that both the blk tracer and its tracepoint show counts once", async () => {
  const both = ["a-1 [000] 1.5:   8,0    Q   W 0 + 8 [a]", "a-1 [000] 1.5: block_bio_queue: 8,0 W 0 + 8 [a]"];
  const events = await eventsOf(lines(...both, ...both));
  expect(events.filter(({ action }) => action === Action.queue).length).toBe(2);
});

describe.each([
  ["blkparse", "  8,16   2        7    77.500000000   900 "],
  ["blk_classic", "  8,16   2    77.500000000   900 "],
  ["the blk tracer", "  app-900   [002] d..1.  77.500000:   8,16  "],
  ["the blk tracer with cgroups", "  app-900   [002] d..1.  77.500000:   8,16  1f2,0 "],
])("%s", (_, before) => {
  test.each([
    [" Q   R 2048 + 128 [my app]", { action: Action.queue, ...READ }],
    [" G   R 2048 + 128 [app]", { action: Action.request, ...READ }],
    [" D   R 2048 + 128 (      12) [app]", { action: Action.issue, ...READ }],
    [" R   R 2048 + 128 [0]", { action: Action.requeue, ...READ }],
    [" A   R 2048 + 128 <- (253,3) 34", REMAP],
    [" X   R 2048 / 2304 [app]", SPLIT],
    ["UT   N [my app] 3", UNPLUG],
    [" C   R 2048 + 128 [65531]", FAILED],
    [" C   R 2048 + 128 (12345678) [-5]", FAILED],
    [" C  FN 0 (      12) [0]", { op: "flush", error: 0 }],
    [" Q FWS [jbd2/sda1-8]", { op: "flush" }],
    [" D   R 512 (85 08 ..) [smartd]", DRIVER],
    [" D   R 4096 [nvme]", DRIVER],
    [" C   R (85 08 ..) [0]", DRIVER],
    [" S   R 2048 + 128 [app]", { action: Action.other }],
    [" m   N cfq900S / insert_request", { action: Action.other }],
  ])("%s", async (line, event) => {
    expect(await eventsOf(lines(before + line))).toMatchObject([{ ...event, pid: 900, timeSeconds: 77.5 }]);
  });
});

describe.each([
  [1, true],
  [1, false],
  [2, true],
  [2, false],
])("blktrace records of version %i, little-endian: %s", (version, little) => {
  const bigEndian = (...words: number[]) =>
    Buffer.from(words.map((word) => word.toString(16).padStart(8, "0")).join(""), "hex").toString("latin1");
  const eventOf = async (fields) => {
    const record = { version, minor: 16, sector: 2048, bytes: 65536, action: BLK.queue, category: BLK.read, ...fields };
    return (await eventsOf(blkRecord(record, little)))[0];
  };

  test.each([
    [{ action: 4 }, { action: Action.request, ...READ, pid: 77 }],
    [{ action: 6 }, { action: Action.requeue, ...READ }],
    [{ action: 8, error: 65531 }, FAILED],
    [{ action: 10, payload: bigEndian(0, 3) }, UNPLUG],
    [{ action: 13, payload: bigEndian(0, 2304) }, SPLIT],
    [{ action: 15, payload: bigEndian(253 * 2 ** 20 + 3, 0, 0, 34) }, REMAP],
    [{ action: 0x100 + 15, payload: bigEndian(9, 9, 253 * 2 ** 20 + 3, 0, 0, 34) }, REMAP],
    [{ action: 7, category: 0x201 }, DRIVER],
    [{ action: 18 }, { action: Action.other }],
  ])("%j", async (fields, event) => {
    expect(await eventOf(fields)).toMatchObject(event);
  });

  if (version === 1) return;
  test.each([
    [16, { op: "append" }],
    [17, { op: null, unreplayed: Unreplayed.zone }],
    [21, { op: null, unreplayed: Unreplayed.zone }],
    [22, { op: null, unreplayed: Unreplayed.zeroes }],
  ])("category bit %i", async (bit, event) => {
    expect(await eventOf({ category: 2 ** bit + BLK.write })).toMatchObject(event);
  });
});

test.each([
  [
    "0.500000000    my app   900    sda     W  2048  65536       0.74",
    { op: "write", device: "sda", ...extent(2048, 128), pid: 900, timeSeconds: 0.5 },
  ],
  ["0.500000    R 2     900     sda       R 8          1048576S    0.01    0.50", { op: "read", ...extent(8, 2048) }],
  ["0.500000    dd      900     sda       W 8          4096   ?    0.50", extent(8, 8)],
  ["0.500000    dd      900     sda       W 8          10485761234.56", extent(8, 2048)],
  ["0.500000    dd      900     sda       W 8          167772161234.56    0.10", extent(8, 32768)],
  ["01:02:03.500 dd     900     sda     RA   8          4096     -1.000   1.422", { op: "read", timeSeconds: 3723.5 }],
  ["0.500000    kworker 900     sda     FF   -1         0         0.100", { op: "flush" }],
  ["0.500000    fstrim  900     sda     DS   8          4096      0.100", { op: "discard" }],
  ["0.500000    ?       0               R 0          8         1.90", DRIVER],
  ["0.500000    smartd  900     <unknown> R 0          512       1.90", DRIVER],
  ["0.500000    smartd  900     sda     R 18446744073709551615 512       1.90", DRIVER],
  ["app          900    R    8,16     2048         65536      0.40", { ...READ, pid: 900, timeSeconds: NONE }],
  ["77.400000  77.500000  my app  900    R    8,16     2048         65536    100.00", { ...READ, timeSeconds: 77.5 }],
  ["kworker/0:1H 90     FF   8,16     18446744073709551615 0      0.40", { op: "flush" }],
])("a snoop's row with no header: %s", async (row, event) => {
  expect(await eventsOf(lines(row))).toMatchObject([{ action: Action.complete, ...event }]);
});
